//go:build !linux

package proc

import (
	"os"

	"github.com/shirou/gopsutil/v4/process"
)

// This file measures memory for the table "usage", which tells users what their simulations need. Linux keeps each
// process's peak. On these systems a measurement shows only what one process holds at that moment.

// PeakMemory returns the bytes that a running process holds, or 0 if that is not known.
func PeakMemory(pid int) int64 {
	info, err := (&process.Process{Pid: int32(pid)}).MemoryInfo()
	if err != nil {
		return 0
	}
	return int64(info.RSS)
}

// ForgetPeakMemory does nothing, since [PeakMemory] does not look at the past here. On Linux it resets a process's
// peak, so that a call is not charged with what an earlier one held.
func ForgetPeakMemory(int) {}

// OwnPeakMemory returns the bytes that this process holds. That is where a built-in or a Go model runs.
func OwnPeakMemory() int64 { return PeakMemory(os.Getpid()) }

// PeakMemoryAtExit returns 0, which says that the memory of a child that has ended is not known.
func PeakMemoryAtExit(*os.ProcessState) int64 { return 0 }
