# The three development servers and two workers. Their ports are published on loopback only.
# Each server has a network of its own, and only the workers and submit are on all three.

x-simsweep: &simsweep
  image: ${WORKER_IMAGE:-simsweep-python:dev}
  read_only: true
  tmpfs: ["/tmp:exec,mode=1777"]  # for simulators
  cap_drop: [ALL]
  networks: [temporal, nats, s3]
  environment:
    TEMPORAL_ADDRESS: temporal:7233
    NATS_URL: nats://nats:4222
    SIMSWEEP_STORE: s3://simsweep
    AWS_ENDPOINT_URL: http://s3:7070
    AWS_ACCESS_KEY_ID: simsweep
    AWS_SECRET_ACCESS_KEY: simsweep-dev-secret
    SIMSWEEP_TRUST: /etc/simsweep/trusted_keys
  depends_on: [temporal, nats, s3]

services:
  worker:
    <<: *simsweep
    build:
      context: ..
      target: python
      args: [GO_IMAGE, PYTHON_IMAGE, PYTHON_PACKAGES]  # from the environment, if it has them
    volumes: ["${SIMSWEEP_TRUST:-./trusted_keys}:/etc/simsweep/trusted_keys:ro"]
    cpus: ${WORKER_CPUS:-1}  # and so many slots
    mem_limit: ${WORKER_MEMORY:-2g}
    restart: on-failure
    stop_grace_period: 150s  # 10 s, and for model.restart its default grace and the upload
    deploy: {replicas: 2}

  submit:  # docker compose -f deploy/compose.yaml run --rm submit run market/market.yaml
    <<: *simsweep
    profiles: [tools]
    entrypoint: [submit]
    working_dir: /examples
    volumes: ["../examples:/examples:ro"]

  temporal:
    image: ${TEMPORAL_IMAGE:-temporalio/temporal:1.9.1}
    user: "0"  # a new volume belongs to root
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
    ports: ["127.0.0.1:${TEMPORAL_PORT:-7233}:7233", "127.0.0.1:${TEMPORAL_UI_PORT:-8233}:8233"]
    networks: [temporal]
    volumes: ["temporal:/data"]

  nats:
    image: ${NATS_IMAGE:-nats:2.15.3-alpine}
    command: [--jetstream, --store_dir=/data]
    ports: ["127.0.0.1:${NATS_PORT:-4222}:4222"]
    networks: [nats]
    volumes: ["nats:/data"]

  s3:
    image: ${S3_IMAGE:-versity/versitygw:v1.8.0}
    command: ["--port=:7070", --quiet, posix, /data]
    environment:
      ROOT_ACCESS_KEY_ID: simsweep
      ROOT_SECRET_ACCESS_KEY: simsweep-dev-secret
    ports: ["127.0.0.1:${S3_PORT:-7070}:7070"]
    networks: [s3]
    volumes: ["s3:/data/simsweep"]  # a folder is a bucket

networks: {temporal: {}, nats: {}, s3: {}}
volumes: {temporal: {}, nats: {}, s3: {}}
