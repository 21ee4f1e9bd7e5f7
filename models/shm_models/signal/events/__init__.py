"""From the sums of a load event to one measured response for each gauge."""
