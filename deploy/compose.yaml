# The three development servers and two workers. Their ports are published on loopback only.
name: simsweep

x-simsweep: &simsweep
  image: simsweep:dev
  read_only: true
  environment:
    TEMPORAL_ADDRESS: temporal:7233
    NATS_URL: nats://nats:4222
    SIMSWEEP_STORE: s3://simsweep
    AWS_ENDPOINT_URL: http://s3:7070
    AWS_ACCESS_KEY_ID: simsweep
    AWS_SECRET_ACCESS_KEY: simsweep-dev-secret
  depends_on: [temporal, nats, s3]

services:
  worker:
    <<: *simsweep
    build: ..
    stop_grace_period: 30s
    deploy: {replicas: 2}

  submit:  # docker compose -f deploy/compose.yaml run --rm submit run market/market.yaml
    <<: *simsweep
    profiles: [tools]
    entrypoint: [submit]
    working_dir: /examples
    volumes: ["../examples:/examples:ro"]

  temporal:
    image: temporalio/temporal:1.9.1
    user: root  # a new volume belongs to root
    command:
      - server
      - start-dev
      - --ip=0.0.0.0
      - --db-filename=/data/temporal.db
      - --sqlite-pragma=journal_mode=wal
      - --sqlite-pragma=synchronous=1
      - --dynamic-config-value=history.transferProcessorMaxPollRPS=1000
      - --dynamic-config-value=matching.numTaskqueueReadPartitions=1
      - --dynamic-config-value=matching.numTaskqueueWritePartitions=1
    ports: ["127.0.0.1:7233:7233", "127.0.0.1:8233:8233"]
    volumes: ["temporal:/data"]

  nats:
    image: nats:2.15.3-alpine
    command: [--jetstream, --store_dir=/data]
    ports: ["127.0.0.1:4222:4222"]
    volumes: ["nats:/data"]

  s3:
    image: versity/versitygw:v1.8.0
    command: ["--port=:7070", --quiet, posix, /data]
    environment:
      ROOT_ACCESS_KEY_ID: simsweep
      ROOT_SECRET_ACCESS_KEY: simsweep-dev-secret
    ports: ["127.0.0.1:7070:7070"]
    volumes: ["s3:/data/simsweep"]  # a folder is a bucket

volumes: {temporal: {}, nats: {}, s3: {}}
