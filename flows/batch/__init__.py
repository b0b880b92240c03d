"""An archive's work, without Prefect."""
