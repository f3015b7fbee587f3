package simulator

import (
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
)

// memoryInterval is the least time between two measurements of a process's memory.
func memoryInterval() time.Duration { return 10 * time.Millisecond }

var getProcessMemoryInfo = windows.NewLazySystemDLL("kernel32.dll").NewProc("K32GetProcessMemoryInfo")

// residentBytes returns the memory that a process holds, or 0 if that is not known.
func residentBytes(p *os.Process) int64 {
	var counters struct { // PROCESS_MEMORY_COUNTERS
		_          [2]uint32
		_          uintptr
		workingSet uintptr
		_          [6]uintptr
	}
	_ = p.WithHandle(func(handle uintptr) {
		_, _, _ = getProcessMemoryInfo.Call(handle, uintptr(unsafe.Pointer(&counters)), unsafe.Sizeof(counters))
	})
	return int64(counters.workingSet)
}
