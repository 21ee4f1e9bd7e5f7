"""`shm demo`: the real service, fed by simulated joints."""
