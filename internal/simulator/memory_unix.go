//go:build unix

package simulator

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"time"
)

// memoryInterval is the least time between two measurements of a process's memory.
func memoryInterval() time.Duration {
	if runtime.GOOS == "linux" {
		return 10 * time.Millisecond
	}
	return time.Second
}

// residentBytes returns the memory that a process holds, or 0 if that is not known.
func residentBytes(p *os.Process) int64 {
	var size, resident int64
	if runtime.GOOS == "linux" {
		pages, _ := os.ReadFile(fmt.Sprintf("/proc/%d/statm", p.Pid))
		_, _ = fmt.Sscan(string(pages), &size, &resident)
		return resident * int64(os.Getpagesize())
	}
	kilobytes, _ := exec.Command("ps", "-o", "rss=", "-p", strconv.Itoa(p.Pid)).Output() //nolint:noctx // It ends at once.
	_, _ = fmt.Sscan(string(kilobytes), &resident)
	return resident << 10
}
