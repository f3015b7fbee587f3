package part

// A stored study may be finished by a later release, whose methods or input models have been improved. This file has
// the numbers by which that is noticed, and the way in which a method takes over such a run.

// Revisions number the code that computes a cell's runs, from 1. A better method or
// input model replaces the old one, and gets the next number. Manifests, checkpoints and results hold them.
//
// A finished run stays as it was stored.
// A half-finished one goes on under a later revision, never under an earlier one.
type Revisions struct {
	Method int `json:"method"`
	// Inputs is that of the input models: how a family is chosen, fitted and drawn.
	Inputs int `json:"inputs"`
}

// FirstRevisions are the revisions of anything in a store that names none.
var FirstRevisions = Revisions{Method: 1, Inputs: 1}

// OrFirst returns the revisions with the first in place of any that is not set. It is applied to stored revisions
// before they are compared, since earlier releases stored none.
func (r Revisions) OrFirst() Revisions {
	return Revisions{Method: max(r.Method, 1), Inputs: max(r.Inputs, 1)}
}

// Precedes reports whether either revision is earlier than the other's. Code whose revisions precede a run's must not
// go on with that run.
func (r Revisions) Precedes(other Revisions) bool {
	return r.Method < other.Method || r.Inputs < other.Inputs
}

// A Successor is a method that can take over a run of an earlier revision.
// Every method that has been revised must be one.
type Successor interface {
	// TakeOver is [Method.Restore] for the state that the given earlier revision saved.
	// The run keeps at least its best decision, and goes on with the budget that it has left.
	TakeOver(revision int, decode func(any) error) error
}
