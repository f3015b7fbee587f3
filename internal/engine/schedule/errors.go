package schedule

import "errors"

// Any other error of an activity will pass, and the activity is tried again.
var (
	// ErrUnfit is the error of a process that must leave a study to others.
	ErrUnfit = errors.New("this process cannot run the study")
	// ErrPermanent is the error that no attempt under this claim can get past.
	ErrPermanent = errors.New("the study cannot go on")
)
