"""Everything that is saved or drawn from an outcome."""
