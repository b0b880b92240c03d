"""The five stages, the datasets that pass between them, and what stores and shows their results."""
