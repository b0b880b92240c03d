"""From S21 to path loss: antennas, gain tables, free space and corrections."""
