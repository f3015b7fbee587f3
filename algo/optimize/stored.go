package optimize

import "github.com/simsweep/simsweep/internal/part"

// The types of this file, and the few of the trust region that they name, are the checkpoint
// format. Gob matches their fields by name. To rename one or change its meaning, raise [Revision].

// State is all that a run has learnt.
type State struct {
	Stage     int // of data, that it is working on or has finished
	Budget    int // of that stage
	Left      int // of that budget
	Leg       int // from 0; Budget and Left are of the one under way
	Batches   int
	Inherited int    // batches before those, of which only the decision is known
	Agenda    []task // the first is under way
	Pending   batch
	Incumbent []float64
	Origin    []float64 // the incumbent when the stage began

	Surrogate surrogate
	Race      race
	Ranked    [][]float64 // the first look's points, the best first
	Searches  []*search
	Visits    []visit // see limits.go

	Skipping  skipping
	Undefined bool    // some point had no objective, though the study skips none
	Barren    bool    // no point of the last batch had one
	Lacking   []tally // by limit, the share of rows that had no result for it
	Suspected []bool  // by limit, whether the simulations that lack it count as bad; see excess.go
	Premiums  []tally // by limit, under an assurance; see assure.go

	Gradients gradientCheck
	Evidence  evidence
	Result    result
}

// A kind names a [phase].
type kind int

const (
	modelling kind = iota
	assuring
	looking
	findingRidges
	challenging
	picking
	descending
	scanning
	polishing
	certifying
	sliding
	retreating
	checking
	scoring
	repairing
	testingSeeds
	rivalling
)

// A task is one item of the agenda: a phase, and what it may spend.
type task struct {
	Kind  kind
	Steps int // batches, at most
	// It may spend Budget simulations, or else Share of what later tasks do not need.
	Budget  int
	Share   float64
	Growth  float64 // the size of a descent's last batch over that of its first
	IsFinal bool    // it is the last descent

	Begun bool
	Step  int
	Floor int // of the stage's budget, that it must leave
}

// A batch is what is being asked for. It has no points when nothing is.
type batch struct {
	Points [][]float64
	// Scenarios number the points, so that those with one number share their random numbers. If it is nil, all do.
	Scenarios []int
	Effort    int
	OfMean    bool // it takes the mean, whatever the study's risk
	Unassured bool // its limits get no premium
	Common    bool // its scenarios are the same in every replication
	Slopes    bool
}

// A surrogate is what the search for small budgets keeps.
type surrogate struct {
	Observations []observation
	Effort       int // of each
	Scenarios    int // a number above those of all observations
	Box          box
	Fits         []surrogateFit // by measure
	Elite        [][]float64    // the points with the best means, the incumbent first
	Winners      [][]float64    // of the last round's draws

	// At its end:
	Regret float64 // that the incumbent is expected to have
	AtRim  bool    // the incumbent lies at a side of the window that is no bound
}

// A surrogateFit is what one round's Gaussian process leaves to the next.
type surrogateFit struct {
	Hyperparameters []float64
	LeastShift      float64
}

// An observation is the mean of each measure over some simulations of a point. One that they all lack is NaN.
type observation struct {
	Point    []float64
	Scenario int
	Values   []float64
}

// A box has the scaled ends of a [window], by coordinate.
type box struct{ Low, High []float64 }

// A race finds the best of some points; see race.go.
type race struct {
	Entrants []entrant
	Running  []int     // the best first
	Dropped  []int     // likewise
	Weights  []float64 // of the groups so far
	// Margin is in standard errors. A limit is taken to hold if its mean excess plus that margin is at most 0.
	Margin float64
	// Defended tells that the first entrant is the incumbent, which runs to the end.
	Defended bool
}

type entrant struct {
	Point  []float64
	Groups [][]float64 // by measure
}

// A visit is what some simulations have shown of the limits at a point.
type visit struct {
	Point    []float64
	Excesses []tally // by limit
}

// An infinity is a point at which some simulation has exceeded a limit infinitely.
type infinity struct {
	Point []float64
	Limit int
}

// A ledger has one visit for each point, the latest last.
type ledger []visit

// evidence is what a stage has shown, beside what its searches keep.
type evidence struct {
	Jumps      []float64 // for each limit, the widest spread of one simulation's excess at any point
	FirstValue float64   // the median cost of the first batch's points
	Noiseless  bool      // that batch showed no noise
	Compared   int       // batches with several points
	Differed   bool      // some two points have given different results,
	Resolved   bool      // and surely not by chance

	Rival []float64 // the decision of a surrogate search beside a trust region; see rival.go

	IsTopUp   bool // a trust region has less to spend than its decision has had
	Rematched bool // a contest has had its second match

	Rounds  int       // of the main descent
	Shapes  []shape   // of the cost at its latest centres
	Regrets []float64 // that its latest models expected

	Ledger     ledger
	Infinities []infinity  // see excess.go
	Safest     []float64   // the point that a surrogate is surest keeps the limits
	Promising  [][]float64 // for the next race of neighbours
	Hopeful    [][]float64 // that would beat the incumbent if they keep the limits
	PolishGain float64     // that the last race of neighbours surely found

	Common   []comparison // of the final check's entrants
	FellBack bool         // that check took another point than the search's
}

// A comparison is a point's cost on the scenarios that all replications share.
type comparison struct {
	IsKnown   bool
	Value, SE float64
}

// A result is what fresh simulations say of the last stage's decision.
type result struct {
	Scored           bool
	Value, SE        float64
	Low, High        float64
	Compared         bool
	Common, CommonSE float64
	Measures         []part.Measured
	Warnings         []string
}
