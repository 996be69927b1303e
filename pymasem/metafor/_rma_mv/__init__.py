"""`rma_mv`, and cluster-robust inference."""
