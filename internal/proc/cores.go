package proc

import (
	"fmt"
	"os"
	"runtime"
)

// Cores returns how many cores this process may keep busy. Go follows a container's CPU limit too, but never below two.
func Cores() int {
	cores := runtime.GOMAXPROCS(0)
	read := func(file string) string {
		content, _ := os.ReadFile("/sys/fs/cgroup/" + file) // without it there is no limit
		return string(content)
	}
	for _, limit := range []string{read("cpu.max"), read("cpu/cpu.cfs_quota_us") + read("cpu/cpu.cfs_period_us")} {
		var quota, period int
		_, err := fmt.Sscan(limit, &quota, &period)
		if err == nil && quota > 0 && period > 0 && os.Getenv("GOMAXPROCS") == "" {
			return min(cores, (quota+period-1)/period)
		}
	}
	return cores
}
