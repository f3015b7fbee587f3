package record

import "github.com/simsweep/simsweep/internal/part"

// A Trial is what was learnt about a user's simulator from the few simulations that are made when its
// study is submitted.
// It is stored in the study's manifest, so that every process that runs the study calls the simulator in the same way.
type Trial struct {
	// Outputs are the names of the simulator's outputs, or nil if the trial showed none.
	Outputs []string `json:"outputs,omitempty"`
	// Gradients tells which of the study's functions return gradients.
	Gradients part.FoundGradients `json:"gradients,omitzero"`
	// Seconds is how long a simulation took, or 0 if that is unknown.
	Seconds float64 `json:"seconds,omitempty"`
	// Skipped tells that the study has model.trial false. Its simulations may take hours, so none is made to check
	// the simulator, neither when the study is submitted nor when it is resumed.
	Skipped bool `json:"skipped,omitempty"`
	// Deterministic tells that the simulator showed no randomness: in every cell that was tried, other seeds gave
	// the same outputs. One run of a cell is then exact.
	Deterministic bool `json:"deterministic,omitempty"`
	// NeverRepeats tells that the simulator gave two results for one seed, so that comparing results shows nothing.
	NeverRepeats bool `json:"never_repeats,omitempty"`
	// KeepsState tells that one simulation may affect the next in the same process. Each simulation then needs a clean
	// start: a new process, or a fork of a process that has only loaded the simulator.
	KeepsState bool `json:"keeps_state,omitempty"`
	// CannotFork tells that a clean start must be a new process, since forks would all draw the same numbers.
	CannotFork bool `json:"cannot_fork,omitempty"`
	// Draws is how many random values of each input are handed to a plain program, which is a simulator that is started
	// anew for each simulation. It is set only if the default number is too few.
	Draws int `json:"draws,omitempty"`
	// Unguarded tells that the study was begun by a version that gave no clean starts, and did not
	// refuse a simulator that ignores its seed. The simulator is still called in that way, so that the
	// study's later runs are like its first.
	Unguarded bool `json:"unguarded,omitempty"`
}
