"""What is served over HTTP: the API and the dashboard."""
