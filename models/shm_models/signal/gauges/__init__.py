"""Whether each sensor is sound."""
