"""What passes between the layers: errors, units, settings, sweeps, datasets and records; and the shipped tables."""
