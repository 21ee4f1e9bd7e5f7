"""A reading's way through the service, and the runtime that starts each part of it."""
