"""One reader for each format of sweep, and what they share. `registry.py` lists the formats."""
