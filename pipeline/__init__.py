"""The stages of the main job, and what stores and shows their results."""
