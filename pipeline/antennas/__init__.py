"""Each antenna's own gain error, from the pair sums of many campaigns."""
