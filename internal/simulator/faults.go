package simulator

import (
	"fmt"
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

// lastingErrors are those that lately came again after every pause, and in every fresh process. They are the
// model's own, and a model that fails on one seed in ten would spend all its time on such retries.
type lastingErrors struct {
	mu     sync.Mutex
	proved map[string]time.Time
}

// lastingFor is how long an error is taken to last, before that is put to the test again.
const lastingFor = 30 * time.Second

var digits = regexp.MustCompile(`[0-9]+`)

// gist returns the start of an error without its numbers, which may differ from one simulation to the next.
func gist(err error) string {
	const length = 120
	said := digits.ReplaceAllString(err.Error(), "")
	return said[:min(len(said), length)]
}

func (l *lastingErrors) has(err error) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Since(l.proved[gist(err)]) < lastingFor
}

func (l *lastingErrors) add(err error) {
	const most = 1000
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.proved == nil || len(l.proved) >= most {
		l.proved = map[string]time.Time{}
	}
	l.proved[gist(err)] = time.Now()
}
