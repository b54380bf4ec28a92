"""From tallies to the xarray dataset that users analyse."""
