"""Simulated campaigns with a known truth."""
