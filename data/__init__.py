"""The records, units and errors that all layers share; and the shipped tables and examples."""
