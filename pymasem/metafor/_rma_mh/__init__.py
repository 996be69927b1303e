"""`rma_mh` and `rma_peto`."""
