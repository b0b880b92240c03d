"""Path losses as rows of points: taken from tables and campaigns, grouped, and fitted."""
