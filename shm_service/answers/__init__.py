"""What the API, the pages and the reports say of a joint."""
