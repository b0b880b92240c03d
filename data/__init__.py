"""Simulated example campaigns, and the parameter tables of the published models."""
