"""Simulated joints in the laboratory and in the field, with their true lives."""
