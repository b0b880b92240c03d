"""From a folder and its manifest to a campaign's sweeps, each with its distance and labels."""
