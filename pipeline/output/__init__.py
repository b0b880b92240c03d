"""Files, tables, charts and reports. Output takes an outcome, and decides no science."""
