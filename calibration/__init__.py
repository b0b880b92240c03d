"""Radio physics on arrays: free space, antennas, windows, the time domain and extrapolation. It opens no file."""
