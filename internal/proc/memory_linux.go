package proc

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// Linux keeps a high-water mark of each process's resident memory, so a measurement also shows peaks that have passed.

// PeakMemory returns the most bytes that a running process and its descendants are known to have held. That is what
// they hold together now, or the high-water mark of any one of them. It is 0 if the process has ended. Package process
// samples it while a simulator runs, for the study's table of usage.
func PeakMemory(pid int) int64 {
	var together, highest int64
	for _, own := range withDescendants(pid) {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", own)) // A process that has ended counts as 0.
		together += statusBytes(status, "VmRSS:")
		highest = max(highest, statusBytes(status, "VmHWM:"))
	}
	return max(together, highest)
}

// ForgetPeakMemory lowers the high-water mark of a process to what it holds now, if the system allows that. A process
// that serves many simulations is reset in this way, so that a measurement does not show an earlier peak.
func ForgetPeakMemory(pid int) {
	const resetMark = "5" // see clear_refs in proc(5)
	_ = os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", pid), []byte(resetMark), 0)
}

// OwnPeakMemory returns the most bytes that this process has held. The engine records it for a model that runs in this
// process.
func OwnPeakMemory() int64 {
	status, _ := os.ReadFile("/proc/self/status") // Without /proc the memory is not known.
	return statusBytes(status, "VmHWM:")
}

// PeakMemoryAtExit returns the most bytes that a child which has ended, or any one of its own children, has held.
// It returns 0 if that is not known. A child begins with its parent's mark, so a mark as low as ours says nothing.
func PeakMemoryAtExit(state *os.ProcessState) int64 {
	used, ok := state.SysUsage().(*syscall.Rusage)
	var own syscall.Rusage
	if !ok || syscall.Getrusage(syscall.RUSAGE_SELF, &own) != nil || used.Maxrss <= own.Maxrss {
		return 0
	}
	// Linux gives Maxrss in kibibytes.
	return int64(used.Maxrss) << 10 //nolint:unconvert // The field has 32 bits on some processors.
}

// statusBytes returns a line of /proc/PID/status such as "VmRSS: 1024 kB", in bytes, or 0 if there is no such line.
func statusBytes(status []byte, label string) int64 {
	_, rest, _ := bytes.Cut(status, []byte(label))
	digits, _, _ := bytes.Cut(rest, []byte("kB"))
	kibibytes, _ := strconv.ParseInt(string(bytes.TrimSpace(digits)), 10, 64)
	return kibibytes << 10
}

// withDescendants returns a process's ID, followed by those of its children, their children and so on.
func withDescendants(pid int) []int {
	all := []int{pid}
	for i := 0; i < len(all); i++ { // The list grows meanwhile.
		// Each thread lists the children that it has started.
		lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", all[i]))
		for _, list := range lists {
			children, _ := os.ReadFile(list)
			for child := range strings.FieldsSeq(string(children)) {
				if id, err := strconv.Atoi(child); err == nil {
					all = append(all, id)
				}
			}
		}
	}
	return all
}
