package schedule

import (
	"errors"
	"fmt"
)

// Any other error of an activity will pass, and the activity is tried again.
var (
	// ErrUnfit is the error of a process that must leave a study to others.
	ErrUnfit = errors.New("this process cannot run the study")
	// ErrAbsent is the kind of that in which its store lacks the study: it has the wrong store, or the study has been removed.
	ErrAbsent = fmt.Errorf("%w", ErrUnfit)
	// ErrPermanent is the error that no attempt under this claim can get past.
	ErrPermanent = errors.New("the study cannot go on")
)
