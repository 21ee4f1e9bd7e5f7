"""What a joint, its type and its rules are."""
