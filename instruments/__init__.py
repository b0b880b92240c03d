"""What a VNA wrote: sweeps, file formats, tables, instrument profiles and units."""
