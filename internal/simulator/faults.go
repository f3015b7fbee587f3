package simulator

import (
	"fmt"
	"maps"
	"regexp"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/part"
)

// A Mistake is an error that every simulation would meet, such as a wrong argument or a file that cannot be loaded.
type Mistake struct {
	Err error
	// OfMachine tells that another machine may not have it, as with a package that is not installed.
	OfMachine bool
}

func (m *Mistake) Error() string { return m.Err.Error() }

// Is makes a mistake of this machine a reason to leave the work to others.
func (m *Mistake) Is(target error) bool { return m.OfMachine && target == part.ErrUnavailable }

func mistakef(format string, args ...any) error { return &Mistake{Err: fmt.Errorf(format, args...)} }

func ofMachine(err error) error { return &Mistake{Err: err, OfMachine: true} }

// A mishap is the error of a simulation that may go otherwise when it is tried again: a crash, an exception or silence.
type mishap struct{ error }

func (m mishap) Unwrap() error { return m.error }

// A loadFailure is the error of a function's runner that did not get as far as its first simulation.
type loadFailure struct{ error }

func (f loadFailure) Unwrap() error { return f.error }

// What Python, R, a shell and the C library say of the machine that they run on.
var (
	notInstalled = regexp.MustCompile(`ModuleNotFoundError|ImportError|there is no package called|\(exit status 127\)`)
	machineFull  = regexp.MustCompile(`No space left on device|Disk quota exceeded|Read-only file system|Too many open files in system`)
	// processFull is what a process says that has leaked files or memory.
	processFull = regexp.MustCompile(`Too many open files|connections are in use|MemoryError|[Cc]annot allocate|can't start new thread`)
)

// recentErrors is a set of errors, each of which it forgets after a while.
type recentErrors struct {
	mu    sync.Mutex
	added map[string]time.Time
}

// recentFor is how long an error is remembered.
const recentFor = 30 * time.Second

var digits = regexp.MustCompile(`[0-9]+`)

// gist returns the start of an error without its numbers, which may differ from one simulation to the next.
func gist(err error) string {
	const length = 120
	said := digits.ReplaceAllString(err.Error(), "")
	return said[:min(len(said), length)]
}

func (r *recentErrors) has(err error) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return time.Since(r.added[gist(err)]) < recentFor
}

func (r *recentErrors) add(err error) {
	const most = 1000
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.added == nil || len(r.added) >= most {
		r.added = map[string]time.Time{}
	}
	r.added[gist(err)] = time.Now()
}

func (r *recentErrors) size() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.added, func(_ string, added time.Time) bool { return time.Since(added) >= recentFor })
	return len(r.added)
}
