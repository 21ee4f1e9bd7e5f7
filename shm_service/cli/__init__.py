"""The `shm` command."""
