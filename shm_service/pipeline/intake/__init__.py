"""From a sender into the reading log."""
