package isolate

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Kubernetes kills a whole container that reaches its memory limit, and the worker could then never say which run was
// to blame. So the worker watches the container's memory while a child computes, and kills the child a little short
// of the limit.

const (
	fullFraction = 0.92 // The fraction of the limit at which memory counts as short.
	checkEvery   = 10 * time.Millisecond
)

// A cgroup is the memory controller of this process's container.
type cgroup struct {
	limit int64  // The limit in bytes, or 0 if there is none.
	stat  string // The path of the file that tells how much is in use.

	// The result of the latest check is kept, because every running child's call asks for one.
	mu      sync.Mutex
	checked time.Time
	short   bool
}

// memory finds the container's limit, under version 2 of cgroups or else under version 1.
var memory = sync.OnceValue(func() *cgroup {
	const unlimited = 1 << 60 // Version 1 writes a huge number where version 2 writes "max".
	versions := []struct{ limit, stat string }{
		{"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat"},
		{"/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat"},
	}
	for _, files := range versions {
		content, _ := os.ReadFile(files.limit)
		limit, err := strconv.ParseInt(strings.TrimSpace(string(content)), 10, 64)
		if err == nil && limit < unlimited {
			return &cgroup{limit: limit, stat: files.stat}
		}
	}
	return new(cgroup)
})

// memoryChecks returns a channel that ticks whenever isMemoryShort should be called. Without a limit it never ticks.
// The worker listens to it while it waits for a child's reply; see child.go.
func memoryChecks() <-chan time.Time {
	if memory().limit == 0 {
		return nil
	}
	return time.Tick(checkEvery)
}

// heldLine matches the line of memory.stat with the anonymous memory, in either version of cgroups.
// Cached files count toward the limit too, but the kernel drops those before it kills anything.
var heldLine = regexp.MustCompile(`(?m)^(?:anon|total_rss) (\d+)$`)

// isMemoryShort reports whether the container is so near its limit that the child which is computing must be killed.
func isMemoryShort() bool {
	c := memory()
	c.mu.Lock()
	defer c.mu.Unlock()
	// Half the period lets the calls share one reading, and still gives each tick a fresh one.
	if time.Since(c.checked) > checkEvery/2 {
		c.checked = time.Now()
		content, _ := os.ReadFile(c.stat)
		var held float64
		if match := heldLine.FindSubmatch(content); match != nil {
			held, _ = strconv.ParseFloat(string(match[1]), 64)
		}
		c.short = held > fullFraction*float64(c.limit)
	}
	return c.short
}

// preferForKilling tells Linux to kill a process and its children, and not the worker, when memory runs out. It is
// called for each new child. A score of 1000 is the highest, which makes that process the first victim.
func preferForKilling(pid int) {
	_ = os.WriteFile(fmt.Sprintf("/proc/%d/oom_score_adj", pid), []byte("1000"), 0) // Other systems have no such file.
}
