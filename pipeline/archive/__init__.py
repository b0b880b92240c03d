"""An archive of campaigns: what is in it, what is stale, what changed, and its overview."""
