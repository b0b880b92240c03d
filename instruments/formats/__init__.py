"""One reader for each format of sweep, and the checks that they share."""
