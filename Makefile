# One set of flags for every build, so that they share Go's cache.
# With -trimpath a package compiles the same in any folder, so the copies of the project that tests build share it too.
export CGO_ENABLED := 0
export GOFLAGS := $(filter-out -trimpath,$(shell go env GOFLAGS)) -trimpath
SERVERS := bin/nats-server bin/versitygw bin/temporal
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
DIST ?= dist
CLUSTER_DIR ?= .cluster
BENCH ?= .
FUZZTIME ?= 30s

.PHONY: build server tools cluster quick test soak test-kubernetes test-servers test-rest test-server-module bench fuzz lint generate dist wheel

build: ## bin/submit and bin/worker
	go build -o bin/ ./cmd/submit ./cmd/worker

tools: $(SERVERS) ## the three servers as programs of their own, which the tests stop one at a time

TOOLFLAGS := -gcflags=all=-dwarf=false -ldflags='-s -w'

# The first build of the servers takes about nine processor minutes. python/wheels.py has the same flags.
server: bin/simsweep-server ## bin/simsweep, and bin/simsweep-server for its command serve
	go build -o bin/ ./cmd/simsweep

bin/simsweep-server: $(filter-out %_test.go,$(wildcard server/*.go)) server/go.mod server/go.sum
	go -C server build $(TOOLFLAGS) -o ../$@ .
	touch $@

bin/%: tools/%/go.mod tools/%/go.sum
	go -C tools/$* build $(TOOLFLAGS) -o ../../$@ $$(awk '$$1 == "tool" {print $$2}' $<)

# Each of these builds its whole folder. Go calls etcd's program "server".
bin/kubernetes/etcd: tools/kubernetes/go.mod tools/kubernetes/go.sum
	go -C tools/kubernetes build $(TOOLFLAGS) -o ../../$(@D)/ tool
	mv $(@D)/server $@

bin/keda/crds: tools/keda/go.mod tools/keda/go.sum
	go -C tools/keda build $(TOOLFLAGS) -o ../../$(@D)/ tool
	rm -rf $@
	install -D -m 644 -t $@ "$$(go -C tools/keda list -m -f '{{.Dir}}' github.com/kedacore/keda/v2)"/config/crd/bases/*.yaml

cluster: build server ## simsweep serve on loopback, with its data in CLUSTER_DIR; WORKER adds flags
	@exec bin/simsweep serve --data '$(CLUSTER_DIR)' $(WORKER)

# The tests are bound by processor time. So they collect garbage seldom, keep their memory's pages, and leave vet to lint.
GOTEST := MAKEFLAGS= $(if $(SOAK),,RAPID_SEED=1) GOGC=300 GODEBUG=madvdontneed=0 go test -vet=off -timeout=$(if $(SOAK),5h,45m)
# Their files go to memory, where there is room and programs may run there.
MEMORY := $(shell awk '$$2 == "/dev/shm" && $$4 !~ /noexec/ {print $$2; exit}' /proc/mounts 2>/dev/null)
ifneq ($(and $(MEMORY),$(shell df -Pm $(MEMORY) | awk 'NR == 2 && $$4 > 4000')),)
GOTEST := TMPDIR=$(MEMORY) $(GOTEST)
endif
# Go would link every test binary anew for each run, which takes longer than most packages' tests. One that is kept in
# bin/tests is linked again only when its code has changed. Each is named after its folder, so those names must differ.
GOTEST += -o bin/tests/ -ldflags=-s
# Go wants that even of packages without tests, and cmd/simsweep has the root's name. So those are only compiled.
LIST_TESTED := go list -f '{{if or .TestGoFiles .XTestGoFiles}}{{.ImportPath}}{{end}}' ./...
COMPILE_ALL := go list -export ./... >/dev/null
WITH_SERVERS := /(e2e|k8s|storage|workflows)$$

quick: ## the tests that take little time and start no server
	$(COMPILE_ALL)
	$(GOTEST) -short $$($(LIST_TESTED) | grep -v '/e2e$$')

test: build tools server ## every test, the slow ones at a smaller size
	$(MAKE) --no-print-directory --keep-going -j2 test-servers test-rest test-server-module

soak: ## every test at full size, with 1,000 seeded faults
	SOAK=1 $(MAKE) --no-print-directory --keep-going test $(if $(filter Linux,$(shell uname)),test-kubernetes)

test-kubernetes: build tools bin/kubernetes/etcd bin/keda/crds ## the manifests on a real control plane with KEDA; Linux only
	$(GOTEST) -count=1 -tags=kubernetes ./internal/testing/kubernetes

# These mostly wait, so many run at once, and the rest take the processor time that they leave.
# A server with one thread spends less of it on waking others.
test-servers:
	SERVER_GOMAXPROCS=1 $(GOTEST) -count=1 -parallel=8 $$($(LIST_TESTED) | grep -E '$(WITH_SERVERS)')

test-rest:
	nice $(COMPILE_ALL)
	nice env $(GOTEST) -count=1 $$($(LIST_TESTED) | grep -vE '$(WITH_SERVERS)')

# With the flags of its build, only the module's own code is compiled again.
test-server-module:
	nice go -C server test $(TOOLFLAGS) -vet=off -count=1 -o ../bin/tests/simsweep-server.test .

bench: build tools server ## the figures of docs/performance.md; BENCH picks some
	go test -p=1 -timeout=2h -run='^$$' -bench='$(BENCH)' ./algo/... ./internal/...

fuzz: ## each fuzz target for FUZZTIME
	@set -e; grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z]*' . | while IFS=': ' read -r file _ name; do \
		go test -run='^$$' -fuzz="^$$name$$" -fuzztime=$(FUZZTIME) "$$(dirname "$$file")"; done

lint: bin/golangci-lint
	go vet -tags=kubernetes ./...
	bin/golangci-lint run ./...
	cd server && GOFLAGS='$(GOFLAGS) -gcflags=all=-dwarf=false' ../bin/golangci-lint run ./...
	cd tools/samplers && ../../bin/golangci-lint run ./...
	git ls-files -z '*.py' | xargs -0 flake8 --max-line-length=100
	git ls-files -z '*.py' | xargs -0 mypy --strict --cache-dir=/dev/null

generate: ## the vector kernels, the reference page and the schema
	go generate ./algo/random
	go run ./cmd/submit catalog --format markdown > docs/reference.md
	go run ./cmd/submit catalog --format schema > docs/study.schema.json

dist: ## archives and their checksums
	go run ./internal/dist -version '$(VERSION)' -out '$(DIST)' $(PLATFORMS)

wheel: ## the Python package and its servers, as two wheels for each of PLATFORMS
	python3 python/wheels.py $(WHEEL_FLAGS) '$(DIST)' '$(VERSION)' $(PLATFORMS)
