"""The functions that a notebook calls, and the commands too, with their results."""
