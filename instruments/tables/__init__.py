"""The one reader of gain, positions and path-loss tables."""
