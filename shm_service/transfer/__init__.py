"""Files into and out of a service."""
