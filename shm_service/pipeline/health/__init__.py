"""What a process knows about itself and the servers it depends on."""
