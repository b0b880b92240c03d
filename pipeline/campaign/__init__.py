"""A campaign as declared: its manifest, its folder and its list of sweeps."""
