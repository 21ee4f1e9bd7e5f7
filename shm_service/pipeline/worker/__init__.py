"""Follows the reading log and keeps each joint's stored state up to date."""
