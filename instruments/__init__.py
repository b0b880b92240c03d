"""From files to sweeps and tables."""
