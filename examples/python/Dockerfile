# A worker with the shop simulator. Build simsweep's own image first, as simsweep:dev.
FROM python:3.13-slim
COPY --from=simsweep:dev /usr/local/bin/submit /usr/local/bin/worker /usr/local/bin/
COPY shop.py /opt/shop/
USER 65532:65532
CMD ["worker", "--simulator", "shop=python3 /opt/shop/shop.py"]
