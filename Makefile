# One set of flags for every build, so that they share Go's cache.
export CGO_ENABLED := 0
SERVERS := bin/nats-server bin/versitygw bin/temporal
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
DIST ?= dist
BENCH ?= .
FUZZTIME ?= 30s

.PHONY: build tools cluster test soak test-long test-rest bench fuzz lint generate dist

build: ## bin/submit and bin/worker
	go build -o bin/ ./cmd/submit ./cmd/worker

tools: $(SERVERS) ## the three servers

bin/%: tools/%/go.mod tools/%/go.sum
	go -C tools/$* build -gcflags=all=-dwarf=false -ldflags='-s -w' -o ../../$@ $$(awk '$$1 == "tool" {print $$2}' $<)

cluster: build tools ## the servers and two workers on loopback; WORKER adds flags
	go build -o bin/ ./internal/testing/devcluster/cluster
	@exec bin/cluster $(WORKER)

# The tests are bound by processor time, so they collect garbage seldom, and leave vet to lint.
GOTEST := MAKEFLAGS= GOGC=300 go test -count=1 -vet=off -parallel=5 -timeout=$(if $(SOAK),5h,45m)
# These two are long and mostly wait, so they run beside the rest from the start.
LONG := '^(TestCompose|TestFaults)$$'

test: build tools ## every test, the slow ones at a smaller size
	RAPID_SEED=1 $(MAKE) --no-print-directory --keep-going -j2 test-long test-rest

soak: build tools ## every test at full size, with 200 seeded faults
	SOAK=1 $(MAKE) --no-print-directory --keep-going -j2 test-long test-rest

test-long:
	$(GOTEST) -run=$(LONG) ./internal/testing/e2e

test-rest:
	$(GOTEST) -skip=$(LONG) ./...

bench: build tools ## the figures of docs/performance.md; BENCH picks some
	go test -p=1 -timeout=2h -run='^$$' -bench='$(BENCH)' ./algo/... ./internal/...

fuzz: ## each fuzz target for FUZZTIME
	@set -e; grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z]*' . | while IFS=': ' read -r file _ name; do \
		go test -run='^$$' -fuzz="^$$name$$" -fuzztime=$(FUZZTIME) "$$(dirname "$$file")"; done

lint: bin/golangci-lint
	go vet ./...
	bin/golangci-lint run ./...
	cd tools/samplers && ../../bin/golangci-lint run ./...
	git ls-files -z '*.py' | xargs -0 flake8 --max-line-length=100
	git ls-files -z '*.py' | xargs -0 mypy --strict --cache-dir=/dev/null

generate: ## the vector kernels, the reference page and the schema
	go generate ./algo/random
	go run ./cmd/submit catalog --format markdown > docs/reference.md
	go run ./cmd/submit catalog --format schema > docs/study.schema.json

dist: ## archives and their checksums
	go run ./internal/dist -version '$(VERSION)' -out '$(DIST)' $(PLATFORMS)
