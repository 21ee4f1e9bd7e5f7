# The fleet on one host: an API, two workers, Kafka, PostgreSQL, InfluxDB and Grafana.
#   export POSTGRES_PASSWORD=$(openssl rand -hex 16) GRAFANA_PASSWORD=$(openssl rand -hex 16)
#   docker compose -f deploy/compose.fleet.yaml run --rm api keys create admin --scope admin
#   docker compose -f deploy/compose.fleet.yaml up -d
# Kafka and InfluxDB have no passwords here, and so publish no ports.
name: shm-fleet

x-shm: &shm
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  depends_on:
    postgres: {condition: service_healthy}
    kafka: {condition: service_started}
    influxdb: {condition: service_started}
  restart: unless-stopped
  stop_grace_period: 45s

x-stores: &stores
  SHM_STATE_URL: postgresql://shm:${POSTGRES_PASSWORD:?}@postgres/shm
  SHM_KAFKA_SERVERS: kafka:9092
  SHM_INFLUX_URL: http://influxdb:8086

services:
  api:
    <<: *shm
    command: [serve]
    environment:
      <<: *stores
      SHM_WITH_WORKER: "false"
      SHM_PUBLIC_URL: ${SHM_PUBLIC_URL:-http://localhost:8000}
      SHM_WEBHOOK_ALLOW_NETWORKS: ${SHM_WEBHOOK_ALLOW_NETWORKS:-}
    ports: ["127.0.0.1:8000:8000"]

  worker:
    <<: *shm
    command: [worker, --port, "8000"]
    environment:
      <<: *stores
      SHM_KAFKA_ALERTS_TOPIC: shm.alerts
    deploy:
      replicas: 2

  kafka:
    image: apache/kafka:3.9.1
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # A lone broker has no replica to survive a power cut, so it writes through to the disk.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: 1
    volumes: [kafka:/var/lib/kafka/data]
    restart: unless-stopped

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: shm
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, shm]
      interval: 5s
      retries: 24
    volumes: [postgres:/var/lib/postgresql/data]
    restart: unless-stopped

  influxdb:
    image: influxdb:1.8
    environment:
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_DATA_INDEX_VERSION: tsi1
    volumes: [influxdb:/var/lib/influxdb]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.6.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/shm.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/shm.yaml:ro
      - ./grafana/joints.json:/etc/grafana/dashboards/joints.json:ro
    restart: unless-stopped

volumes:
  kafka:
  postgres:
  influxdb:
