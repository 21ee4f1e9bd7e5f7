"""The pages that people use, and the printable condition report."""
