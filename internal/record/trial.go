package record

// A Trial is what the simulations at submit showed of a study's simulator. Every process that runs the study acts on it.
type Trial struct {
	// Outputs are the names of the simulator's outputs, or nil if the trial showed none.
	Outputs []string `json:"outputs,omitempty"`
	// Seconds is how long a simulation took, or 0 if that is unknown.
	Seconds float64 `json:"seconds,omitempty"`
}
