"""What the result files are called. An archive looks for them without loading xarray."""

DATASET = "campaign.nc"
FIT_DATASET = "fits.nc"
PAIR = "pair.nc"
SUMMARY = "summary.json"
REPORT = "report.html"
TABLE_NAMES = ("corrected-gain.csv", "corrected-tx-gain.csv", "corrected-rx-gain.csv")
"""Of the corrected gain tables: for two antennas that are declared alike, for the tx antenna, and for the rx one."""
PAPER_COLUMNS = ("campaign", "group", "frequency_hz")
"""The first columns of a paper's table.csv, by which that file is known."""
