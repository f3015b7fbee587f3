package schedule

import (
	"errors"
	"fmt"
)

// These are the kinds of error that a runner treats specially. Any other is expected to pass, and is tried again.
var (
	// ErrUnfit means that this process cannot do the work, though another one might.
	ErrUnfit = errors.New("this process cannot run the study")
	// ErrAbsent is a kind of ErrUnfit. The study is not in this process's store, either because the process was given
	// the wrong store or because the study has been deleted. A cluster tries such a task only a limited number of
	// times, in case another worker has the right store.
	ErrAbsent = fmt.Errorf("%w", ErrUnfit)
	// ErrPermanent means that no attempt under this claim can succeed.
	ErrPermanent = errors.New("the study cannot go on")
)
