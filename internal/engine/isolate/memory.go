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

// Kubernetes kills a whole container that reaches its memory limit, so the worker could never
// say which run did it. A child is therefore ended a little short of the limit.
const (
	fullShare  = 0.92
	checkEvery = 10 * time.Millisecond
)

// A cgroup is the memory controller of this process's container.
type cgroup struct {
	limit int64 // bytes; 0 for none
	stat  string

	mu      sync.Mutex
	checked time.Time
	short   bool
}

var memory = sync.OnceValue(func() *cgroup {
	const unlimited = 1 << 60
	for _, files := range [][2]string{{"memory.max", "memory.stat"}, {"memory/memory.limit_in_bytes", "memory/memory.stat"}} {
		content, _ := os.ReadFile("/sys/fs/cgroup/" + files[0])
		if limit, err := strconv.ParseInt(strings.TrimSpace(string(content)), 10, 64); err == nil && limit < unlimited {
			return &cgroup{limit: limit, stat: "/sys/fs/cgroup/" + files[1]}
		}
	}
	return new(cgroup)
})

// memoryChecks returns the times at which to call isMemoryShort, of which there are none without a limit.
func memoryChecks() <-chan time.Time {
	if memory().limit == 0 {
		return nil
	}
	return time.Tick(checkEvery)
}

// heldLine matches the memory that the kernel cannot take back, in either version of cgroups.
var heldLine = regexp.MustCompile(`(?m)^(?:anon|total_rss) (\d+)$`)

func isMemoryShort() bool {
	c := memory()
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.checked) > checkEvery/2 {
		c.checked = time.Now()
		content, _ := os.ReadFile(c.stat)
		var held float64
		if match := heldLine.FindSubmatch(content); match != nil {
			held, _ = strconv.ParseFloat(string(match[1]), 64)
		}
		c.short = held > fullShare*float64(c.limit)
	}
	return c.short
}

// preferForKilling has Linux take a process, and those that it starts, before the worker when memory runs out.
func preferForKilling(pid int) {
	_ = os.WriteFile(fmt.Sprintf("/proc/%d/oom_score_adj", pid), []byte("1000"), 0) // other systems have no such file
}
