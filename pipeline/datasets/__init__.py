"""The datasets that pass between the stages: their schema, and reading and checking them."""
