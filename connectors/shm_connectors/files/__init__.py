"""Files from loggers, test machines and spreadsheets, read as tables and as batches."""
