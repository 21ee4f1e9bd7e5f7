"""Each module here has a FastAPI `router`."""
