"""From any input to points, groups and fits."""
