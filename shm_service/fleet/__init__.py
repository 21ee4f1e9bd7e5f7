"""Running on several machines: Kafka, InfluxDB, MQTT and the upkeep of the stores."""
