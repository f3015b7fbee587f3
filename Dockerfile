# The image has submit and worker, and nothing else. With --target python it has Python too, for
# functions that are sent with their studies; PYTHON_PACKAGES are what those may import.
# A function from the Python package needs a PYTHON_IMAGE with its sender's minor version of Python.
ARG GO_IMAGE=golang:1.26
ARG PYTHON_IMAGE=python:3.13-slim

FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN CGO_ENABLED=0 go build -trimpath -o /out/ \
    -ldflags="-s -w -X github.com/simsweep/simsweep/internal/cli.released=$VERSION" ./cmd/submit ./cmd/worker

FROM ${PYTHON_IMAGE} AS python
ARG PYTHON_PACKAGES="simpy numpy scipy"
RUN [ -z "$PYTHON_PACKAGES" ] || python3 -m pip install --no-cache-dir $PYTHON_PACKAGES
COPY --from=build /out/ /usr/local/bin/
# The environments of model.requirements go here. The user has no home, and only /tmp can be written.
ENV XDG_CACHE_HOME=/tmp/cache
USER 65532:65532
CMD ["worker"]

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/ /usr/local/bin/
ENV PATH=/usr/local/bin
USER 65532:65532
CMD ["worker"]
