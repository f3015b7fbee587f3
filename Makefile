# One set of flags for every build, so that they share Go's cache.
export CGO_ENABLED := 0
SERVERS := bin/nats-server bin/versitygw bin/temporal

.PHONY: build tools cluster test soak bench fuzz lint generate dist

build: ## bin/submit and bin/worker
	go build -o bin/ ./cmd/submit ./cmd/worker

tools: $(SERVERS) ## the three servers

bin/%: tools/%/go.mod tools/%/go.sum
	go -C tools/$* build -gcflags=all=-dwarf=false -ldflags='-s -w' -o ../../$@ $$(awk '$$1 == "tool" {print $$2}' $<)
