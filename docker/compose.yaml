# A Ray cluster with MLflow and PostgreSQL. See docs/guides/cluster.md for the steps.

x-service: &service
  image: dstlab
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-healthcheck: &healthcheck
  interval: 15s
  timeout: 10s
  retries: 4
  start_period: 90s

services:
  database:
    <<: *service
    build: {context: .., dockerfile: docker/Dockerfile}
    command: /services/database
    stop_signal: SIGINT # PostgreSQL's fast shutdown
    environment:
      PGPASSWORD: ${PGPASSWORD:?run docker/make-secrets}
    volumes: ["database:/state"]
    networks: [storage]
    healthcheck: {<<: *healthcheck, test: [CMD, /services/health, database]}

  mlflow:
    <<: *service
    command: /services/mlflow
    environment:
      PGPASSWORD: ${PGPASSWORD:?run docker/make-secrets}
      DATABASE_HOST: database
      ALLOWED_HOSTS: mlflow:5000,localhost:${MLFLOW_PORT:-5000},127.0.0.1:${MLFLOW_PORT:-5000},${MLFLOW_HOSTS:-}
      ALLOWED_ORIGINS: http://localhost:${MLFLOW_PORT:-5000},${MLFLOW_ORIGINS:-}
    volumes: ["artifacts:/state"]
    networks: [storage, default]
    ports: ["127.0.0.1:${MLFLOW_PORT:-5000}:5000"]
    depends_on:
      database: {condition: service_healthy}
    healthcheck: {<<: *healthcheck, test: [CMD, /services/health, mlflow]}

  head:
    <<: *service
    command: /services/head
    shm_size: 2gb
    environment:
      RAY_AUTH_MODE: token
      RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?run docker/make-secrets}
      RAY_ADDRESS: auto
      MLFLOW_TRACKING_URI: http://mlflow:5000
      DSTLAB_WORKSPACE: /state/workspace
    volumes: ["workspace:/state", "${DSTLAB_DATA:-./data}:/data:ro"]
    ports: ["127.0.0.1:${RAY_PORT:-8265}:8265"]
    depends_on:
      mlflow: {condition: service_healthy}
    healthcheck: {<<: *healthcheck, test: [CMD, /services/health, head]}

  worker:
    <<: *service
    command: /services/worker
    shm_size: 2gb
    environment:
      RAY_AUTH_MODE: token
      RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?run docker/make-secrets}
      HEAD_HOST: head
      CPUS: ${WORKER_CPUS:-2}
    deploy: {replicas: 2}
    depends_on:
      head: {condition: service_healthy}
    healthcheck: {<<: *healthcheck, test: [CMD, /services/health, worker]}

networks:
  storage: {internal: true}

volumes:
  database:
  artifacts:
  workspace:
