"""From samples to cycles, loops and damage indicators."""
