"""Following a campaign while it is measured."""
