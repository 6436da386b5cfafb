# A server, its PostgreSQL and any number of workers. docs/guides/deployment.md explains the three secrets.
#   docker build --tag seqopt:0.1.0 .
#   docker compose --file deploy/compose.yaml up --detach --scale worker=4
name: seqopt

x-seqopt: &seqopt
  image: seqopt:0.1.0
  pull_policy: never
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Longer than --grace, so that running evaluations can finish.
  stop_grace_period: 35s

services:
  server:
    <<: *seqopt
    # With --standby, a restarted server waits until PostgreSQL has ended its predecessor's session.
    command: [serve, --standby, --listen, "0.0.0.0:50051", --http, "0.0.0.0:8080", --http-host, server]
    environment:
      SEQOPT_DB: postgresql://seqopt@database/seqopt
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
      SEQOPT_CLIENT_TOKEN: ${SEQOPT_CLIENT_TOKEN:?set it in deploy/.env}
      SEQOPT_WORKER_TOKEN: ${SEQOPT_WORKER_TOKEN:?set it in deploy/.env}
    # This machine only. Turn on TLS before you publish them further.
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]
    networks: [default, storage]
    depends_on:
      database:
        condition: service_healthy

  worker:
    <<: *seqopt
    # For a model of your own, name its image and remove the command.
    command: [worker, flow-line]
    environment:
      SEQOPT_CONNECT: server:50051
      SEQOPT_PROCESSES: "1"
      SEQOPT_WORKER_TOKEN: ${SEQOPT_WORKER_TOKEN:?set it in deploy/.env}
    deploy:
      replicas: 2
    depends_on: [server]

  database:
    image: postgres:17-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: seqopt
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes: ["runs:/var/lib/postgresql/data"]
    networks: [storage]
    healthcheck:
      # Over TCP, which stays closed while a new database is being set up.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, seqopt]
      interval: 5s
      retries: 20

networks:
  storage:
    internal: true

volumes:
  runs:
