package part

// A Kind says what one run of a method is, and so how the runs of a cell are summed up. Manifests hold it.
//
// Code that treats kinds differently asks for the property that it depends on, such as [Kind.Searches], and does not
// compare with the constants below. A new kind then only has to declare its properties.
type Kind string

// The kinds.
const (
	// Simulation is one simulation at the stated decision.
	Simulation Kind = "simulation"
	// Evaluation is an estimate at the stated decision, with an interval of its own.
	Evaluation Kind = "evaluation"
	// Search looks for a decision. Its value is its own estimate, and a cell has the mean of its runs' decisions.
	Search Kind = "search"
	// ScoredSearch then scores its decision on fresh random numbers, and on some that
	// all replications share. So its value has no bias, and a cell has the decision of its best run.
	ScoredSearch Kind = "scored-search"
	// Calibration has no objective and chooses no decision. It finds a [Posterior].
	Calibration Kind = "calibration"
)

// kindProperties are what a kind declares. The method of [Kind] that returns each one explains it.
type kindProperties struct {
	isOneSimulation    bool
	evaluates          bool
	searches           bool
	scoresItsDecision  bool
	calibrates         bool
	decisionIsOptional bool
	speaksInNames      bool
}

// properties is the one place that tells the kinds apart. It is a switch and not a map, since the loop asks for
// properties in each run, and a run may take only microseconds.
func (k Kind) properties() kindProperties {
	switch k {
	case Simulation:
		return kindProperties{isOneSimulation: true, decisionIsOptional: true, speaksInNames: true}
	case Evaluation:
		return kindProperties{evaluates: true}
	case Search:
		return kindProperties{searches: true}
	case ScoredSearch:
		return kindProperties{searches: true, scoresItsDecision: true, speaksInNames: true}
	case Calibration:
		return kindProperties{calibrates: true, decisionIsOptional: true, speaksInNames: true}
	}
	return kindProperties{}
}

// IsOneSimulation reports whether a run is a single simulation. Such a run has no standard errors or ranges of its
// own, so those are worked out over all the runs of its cell.
func (k Kind) IsOneSimulation() bool { return k.properties().isOneSimulation }

// Evaluates reports whether a run spends all of its many simulations on the stated decision.
func (k Kind) Evaluates() bool { return k.properties().evaluates }

// Searches reports whether a run chooses its decision, and does not take the stated one.
func (k Kind) Searches() bool { return k.properties().searches }

// ScoresItsDecision reports whether a run ends its search by simulating the chosen decision on fresh random numbers.
// Runs of this kind can be compared with each other, so a cell recommends the decision of its best run.
func (k Kind) ScoresItsDecision() bool { return k.properties().scoresItsDecision }

// SearchesWithoutScoring reports whether a run's value is only what its search estimated along the way. That value
// is not a fresh measurement of the final decision, so it does not go with that decision's range.
func (k Kind) SearchesWithoutScoring() bool { return k.Searches() && !k.ScoresItsDecision() }

// Calibrates reports whether a run finds a [Posterior] of the model's unknowns. It then has no objective.
func (k Kind) Calibrates() bool { return k.properties().calibrates }

// DecisionIsOptional reports whether a study of this kind may have no decision at all.
func (k Kind) DecisionIsOptional() bool { return k.properties().decisionIsOptional }

// SpeaksInNames reports whether a study of this kind counts as one with named variables and outputs, even if it
// states no variable or formula. The papers' methods do not: they know only coordinates and one cost. The answer
// decides whether a program on the protocol needs a trial to find its outputs' names.
func (k Kind) SpeaksInNames() bool { return k.properties().speaksInNames }
