"""Closing a window: the kernels' sums go through gauges, events and change to an observation."""
