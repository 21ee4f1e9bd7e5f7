"""Copies of readings and results in InfluxDB and Kafka."""
