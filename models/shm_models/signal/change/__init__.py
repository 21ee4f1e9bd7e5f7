"""From measured responses to a change and its doubt."""
