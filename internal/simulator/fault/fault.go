// Package fault sorts the errors of a user's simulator by what can be done about them, and quotes what the simulator
// has printed without giving a secret away. Package retry decides by these types whether to try a simulation again.
package fault

import (
	"errors"
	"fmt"
	"regexp"

	"github.com/simsweep/simsweep/internal/part"
)

// A Mistake is an error that every simulation would meet, such as a wrong argument or a file that cannot be loaded.
// It is never worth a retry. Its text is a whole sentence for the user, and needs no seed or decision beside it.
type Mistake struct {
	Err error
	// OfMachine tells that another machine may not have the error, as with a package that is not installed here.
	OfMachine bool
}

func (m *Mistake) Error() string { return m.Err.Error() }

// Is makes a mistake of this machine match [part.ErrUnavailable]. The engine then fails no run, and leaves the work to
// other workers.
func (m *Mistake) Is(target error) bool { return m.OfMachine && target == part.ErrUnavailable }

// Mistakef returns a [Mistake] that any machine would meet.
func Mistakef(format string, args ...any) error { return &Mistake{Err: fmt.Errorf(format, args...)} }

// OfMachine returns a [Mistake] that another machine may not meet.
func OfMachine(err error) error { return &Mistake{Err: err, OfMachine: true} }

// NoRoom returns the [Mistake] of a machine on which the simulator's temporary files cannot be written. Another worker
// may have the room, so no run fails for it.
func NoRoom(cause error) error {
	const message = "the simulator runs in a temporary copy of its folder, which cannot be made (%w); " +
		"make room there, or set TMPDIR"
	return OfMachine(fmt.Errorf(message, cause))
}

// ErrTimeout is the cause of a [Transient] whose simulation has outlasted the study's limit.
var ErrTimeout = errors.New("the simulator gave no answer within model.timeout")

// A Transient is the error of a simulation that may succeed when it is tried again: a crash, an exception or a timeout.
type Transient struct{ Err error }

func (t Transient) Error() string { return t.Err.Error() }
func (t Transient) Unwrap() error { return t.Err }

// A Refusal is the reason that a program on the protocol has given, in an orderly answer, for having no values.
// The program would give the same answer again.
type Refusal string

// Error quotes the reason. Excerpt shortens it, and masks any secret in it.
func (r Refusal) Error() string { return "the simulator says: " + Excerpt(string(r), LongExcerpt) }

// A NotFound is the error of a plain program that has ended well, but has not given an output that model.read looks
// for. Many solvers end so when they do not converge, and would do the same again.
type NotFound struct{ Err error }

func (n NotFound) Error() string { return n.Err.Error() }

// A LoadFailure is the error of a Python or R function that could not be loaded.
type LoadFailure struct{ Err error }

func (f LoadFailure) Error() string { return f.Err.Error() }
func (f LoadFailure) Unwrap() error { return f.Err }

// A Spoiled is the error of a workspace in which one of the study's files has changed or gone.
// The simulation is not to blame, and may succeed in a new workspace.
type Spoiled struct{ Err error }

func (s Spoiled) Error() string { return s.Err.Error() }

// Is reports whether err has the type T, or wraps an error that has.
func Is[T error](err error) bool {
	_, ok := errors.AsType[T](err)
	return ok
}

var notInstalled = regexp.MustCompile(`ModuleNotFoundError|ImportError|there is no package called|\(exit status 127\)`)

// SaysNotInstalled reports whether a message is how Python, R or a shell says that a package or a program is missing.
// Callers then blame this machine, and not the study.
func SaysNotInstalled(message string) bool { return notInstalled.MatchString(message) }
