"""The stages of the main job. None imports another."""
