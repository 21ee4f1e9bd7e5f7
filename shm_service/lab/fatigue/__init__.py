"""What `shm fit` does: read test results, fit a model, and keep it in a joint type."""
