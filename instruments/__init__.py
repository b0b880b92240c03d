"""Reading what a lab has saved: sweeps, tables and campaigns."""
