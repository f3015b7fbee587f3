package record

// A Trial is what the simulations at submit showed of a study's simulator. Every process that runs the study acts on it.
type Trial struct {
	// Outputs are the names of the simulator's outputs, or nil if the trial showed none.
	Outputs []string `json:"outputs,omitempty"`
	// Seconds is how long a simulation took, or 0 if that is unknown.
	Seconds float64 `json:"seconds,omitempty"`
	// Deterministic tells that the simulator showed no randomness: in every cell that was tried, other seeds gave
	// the same outputs. One run of a cell is then exact.
	Deterministic bool `json:"deterministic,omitempty"`
	// NeverRepeats tells that the simulator gave two results for one seed, so that comparing results shows nothing.
	NeverRepeats bool `json:"never_repeats,omitempty"`
	// KeepsState tells that one simulation may affect the next, so that each needs a clean start.
	KeepsState bool `json:"keeps_state,omitempty"`
	// CannotFork tells that a clean start must be a new process, since forks would all draw the same numbers.
	CannotFork bool `json:"cannot_fork,omitempty"`
	// Draws is how many values of each input a plain program gets, if the default number is too few.
	Draws int `json:"draws,omitempty"`
	// Unguarded tells that the study began in a version that gave no clean starts and refused no frozen seed.
	// Its simulator is still called in that way, so that its later runs are like its first.
	Unguarded bool `json:"unguarded,omitempty"`
}
