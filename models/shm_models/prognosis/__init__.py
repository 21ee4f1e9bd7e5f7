"""From a history of indicators to a distribution of remaining life."""
