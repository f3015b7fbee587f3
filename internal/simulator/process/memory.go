package process

// This file notices a simulator that leaks memory. Package program then replaces its process between two batches.

import (
	"time"

	psutil "github.com/shirou/gopsutil/v4/process"
)

// A memoryHistory is what is known of a process's resident memory. The zero value is ready.
type memoryHistory struct {
	firstBytes int64 // at the first measurement, or 0
	measured   time.Time
}

// SeemsToLeak reports whether the process holds much more memory than it did when this was first called.
// Call it only once the process has simulated, so that the memory which any simulation needs is no growth.
func (p *Process) SeemsToLeak() bool {
	// A measurement takes longer than a quick simulation does, so not every call makes one.
	const interval = 10 * time.Millisecond
	if time.Since(p.memory.measured) < interval {
		return false
	}
	p.memory.measured = time.Now()
	return p.memory.showsLeak(residentBytes(p.cmd.Process.Pid))
}

// showsLeak takes in a measurement, and reports whether the memory has more than doubled, and by a large amount.
func (h *memoryHistory) showsLeak(bytes int64) bool {
	const leastGrowth = 200 << 20
	if h.firstBytes == 0 {
		h.firstBytes = bytes
	}
	return bytes-h.firstBytes > max(h.firstBytes, leastGrowth)
}

// residentBytes returns the memory that a process holds, or 0 if that is not known.
func residentBytes(pid int) int64 {
	info, err := (&psutil.Process{Pid: int32(pid)}).MemoryInfo()
	if err != nil {
		return 0
	}
	return int64(info.RSS)
}
