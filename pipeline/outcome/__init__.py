"""What the stages found, as plain data for storage and reports to read."""
