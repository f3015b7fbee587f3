package proc

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
)

// Cores returns how many cores this process may keep busy.
// That is GOMAXPROCS, lowered to the CPU limit of the container, rounded up.
// Go follows that limit too, but never goes below two, which is too many for a container with one CPU.
// If the environment sets GOMAXPROCS, the limit is ignored. It is the default number of slots.
//
// In a Slurm job it is the number that the job was given. Many sites do not confine a job to its cores, so Go would
// count those of the whole node.
func Cores() int {
	if allocated := slurmCores(); allocated > 0 {
		return allocated
	}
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

// InSlurmJob reports whether this process runs on a node as a part of a Slurm job.
func InSlurmJob() bool { return os.Getenv("SLURM_CPUS_ON_NODE") != "" }

// slurmCores returns the cores that Slurm has given to this process, or 0 outside a job.
func slurmCores() int {
	number := func(name string) int {
		n, _ := strconv.Atoi(os.Getenv(name)) // A variable that is not set counts as 0.
		return n
	}
	// srun may start several copies of a program, which share the node's cores. Each has one unless it was told more.
	if number("SLURM_STEP_NUM_TASKS") > max(number("SLURM_STEP_NUM_NODES"), 1) {
		return max(number("SLURM_CPUS_PER_TASK"), 1)
	}
	return number("SLURM_CPUS_ON_NODE")
}
