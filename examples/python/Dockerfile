# A worker with the shop simulator built in. Build simsweep's own image first, as simsweep:dev.
ARG SIMSWEEP_IMAGE=simsweep:dev
ARG PYTHON_IMAGE=python:3.13-slim

FROM ${SIMSWEEP_IMAGE} AS simsweep

FROM ${PYTHON_IMAGE}
COPY --from=simsweep /usr/local/bin/submit /usr/local/bin/worker /usr/local/bin/
COPY shop.py /opt/shop/
USER 65532:65532
CMD ["worker", "--simulator", "shop=python3 /opt/shop/shop.py"]
