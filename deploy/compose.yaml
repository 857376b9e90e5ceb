# A live monitor, one container a service:
#
#   cp deploy/.env.example deploy/.env    # and fill it in, or export its variables
#   docker compose --file deploy/compose.yaml up --detach --build
#
# `--scale ingestor=3` and the like add replicas. Only the API is published.
name: floodglint

x-environment: &environment
  FLOODGLINT_CONFIG: /etc/floodglint.toml
  FLOODGLINT_DATA_DIR: /data
  FLOODGLINT_REDIS_URL: redis://redis:6379/0
  FLOODGLINT_KAFKA_BOOTSTRAP: kafka:9092
  FLOODGLINT_CMR_URL: ${FLOODGLINT_CMR_URL:-}
  # Every service answers /healthz, /readyz and /metrics on port 8000 of its own container.
  FLOODGLINT_HEALTH__HOST: 0.0.0.0
  FLOODGLINT_HEALTH__PORT: "8000"
  # Of the variables in .env, these go only to the service that needs them.
  EARTHDATA_TOKEN: ""
  FLOODGLINT_API_TOKEN: ""

# There is no depends_on: each service waits for what it needs.
x-service: &service
  image: floodglint
  pull_policy: never
  env_file:
    - path: .env
      required: false
  environment: *environment
  volumes:
    - data:/data
    - ./floodglint.toml:/etc/floodglint.toml:ro
  restart: unless-stopped
  init: true
  stop_grace_period: 1m
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging
    driver: local
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - import http.client as h, sys; c = h.HTTPConnection("127.0.0.1:8000", timeout=5);
        c.request("GET", "/readyz"); sys.exit(c.getresponse().status != 200)
    interval: 15s
    timeout: 10s
    start_period: 1m

services:
  ingestor:
    <<: *service
    command: [ingestor]
    environment:
      <<: *environment
      FLOODGLINT_BBOX: ${FLOODGLINT_BBOX:?give the regions to watch, such as 67,25,73,28.5}
      EARTHDATA_TOKEN: ${EARTHDATA_TOKEN:-}
      NETRC: /run/secrets/netrc
    secrets: [netrc]

  gridder:
    <<: *service
    command: [gridder]

  detector:
    <<: *service
    command: [detector]

  notifier:
    <<: *service
    command: [notifier]

  api:
    <<: *service
    # Every service runs the image that this one builds.
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [api, --port, "8000"]
    environment:
      <<: *environment
      FLOODGLINT_API__HOST: 0.0.0.0
      FLOODGLINT_API_TOKEN: ${FLOODGLINT_API_TOKEN:-}
    ports:
      - ${API_ADDRESS:-127.0.0.1:8000}:8000

  redis:
    image: redis:7.4-alpine
    # A write must be on disk before its message is acknowledged or its alert is sent.
    command: [--appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes:
      - redis:/data
    restart: unless-stopped
    logging: *logging
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 10s

  kafka:
    image: apache/kafka:4.0.0
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # Kafka's own topics ask for three brokers unless told otherwise.
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    volumes:
      - kafka:/var/lib/kafka/data
    restart: unless-stopped
    logging: *logging
    healthcheck:
      test:
        - CMD
        - /opt/kafka/bin/kafka-broker-api-versions.sh
        - --bootstrap-server
        - localhost:9092
      interval: 30s
      timeout: 20s
      start_period: 1m

secrets:
  netrc:
    file: ${NETRC:-/dev/null}

volumes:
  data:
  redis:
  kafka:
