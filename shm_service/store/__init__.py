"""Durable readings and joint state."""
