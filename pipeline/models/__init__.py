"""Fitted path-loss models, on one least-squares core."""
