"""`tssem2` and `wls`."""
