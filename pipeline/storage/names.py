"""What the result files are called."""

DATASET, FIT_DATASET, SUMMARY, REPORT = "campaign.nc", "fits.nc", "summary.json", "report.html"
