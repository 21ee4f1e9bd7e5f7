# One node on the embedded store. It listens beyond the container's loopback, so it needs a key:
#   docker compose -f deploy/compose.yaml run --rm shm keys create admin --scope admin
#   docker compose -f deploy/compose.yaml up -d
name: shm

services:
  shm:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [serve]
    environment:
      SHM_PUBLIC_URL: ${SHM_PUBLIC_URL:-http://localhost:8000}
      SHM_WEBHOOK_ALLOW_NETWORKS: ${SHM_WEBHOOK_ALLOW_NETWORKS:-}
    ports: ["127.0.0.1:8000:8000"]
    volumes: [shm:/var/lib/shm]
    restart: unless-stopped
    stop_grace_period: 45s

volumes:
  shm:
