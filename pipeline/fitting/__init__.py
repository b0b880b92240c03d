"""Pooling and grouping path losses, fitting them, and predicting from the fits."""
