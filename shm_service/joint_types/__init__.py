"""Joint types: the type file, the built-in types, and their making from a campaign."""
