"""Analysis of one joint from its geometry: `shm joint` and its route."""
