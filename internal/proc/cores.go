package proc

import (
	"fmt"
	"os"
	"runtime"
)

// Cores returns how many cores this process may keep busy.
// That is GOMAXPROCS, lowered to the CPU limit of the container, rounded up.
// Go follows that limit too, but never goes below two, which is too many for a container with one CPU.
// If the environment sets GOMAXPROCS, the limit is ignored. It is the default number of slots.
func Cores() int {
	cores := runtime.GOMAXPROCS(0)
	read := func(file string) string {
		content, _ := os.ReadFile("/sys/fs/cgroup/" + file) // a file that is missing sets no limit
		return string(content)
	}
	// A Linux control group may use quota microseconds of CPU time in each period. Version 2 has both numbers in one
	// file, and version 1 has a file for each. With no limit, the quota is "max" or -1.
	for _, limit := range []string{read("cpu.max"), read("cpu/cpu.cfs_quota_us") + read("cpu/cpu.cfs_period_us")} {
		var quota, period int
		_, err := fmt.Sscan(limit, &quota, &period)
		if err == nil && quota > 0 && period > 0 && os.Getenv("GOMAXPROCS") == "" {
			return min(cores, (quota+period-1)/period)
		}
	}
	return cores
}
