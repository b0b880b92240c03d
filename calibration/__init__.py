"""Free space, antennas, windows, the time domain and the extrapolation, as functions of arrays."""
