"""Keeping an archive up to date, with or without Prefect."""
