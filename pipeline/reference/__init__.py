"""Published propagation models."""
