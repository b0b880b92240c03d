"""`friis fit`: several campaigns and path-loss tables, fitted together."""
