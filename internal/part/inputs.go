package part

import (
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
)

// Inputs is the distribution of a model's observable inputs, given θ and the
// decision x. Data reaches it only as statistics, whose form is its own.
type Inputs interface {
	Layout() Layout
	// Sample draws one row of data.
	Sample(s *random.Stream, x, theta, row []float64)
	// Add returns stats with one more row, observed under x. No data is empty stats.
	Add(stats, x, row []float64) []float64
	// LogLikelihood is exact up to a term without θ, and −Inf where θ is impossible.
	LogLikelihood(stats, theta []float64) float64
	// Estimate sets theta to the most likely value within its bounds.
	Estimate(stats, theta []float64)
}

// A Layout describes the data that [Inputs] take.
type Layout struct {
	Columns   []Column
	Dependent bool // on the decision
	Least     int  // rows that determine θ
	// Group is positive when no statistic of fixed size exists. Stats is then a
	// list of groups of this many numbers, of which only the last still
	// changes, and the log-likelihood is a sum over them.
	Group int
	// Empty are the statistics of no data, if a belief can be formed from those.
	Empty []float64
}

// A Column is one observed quantity.
type Column struct {
	Name  string
	Range *key.Range
	Whole bool
	// Family is the one that a built-in model takes it to have, if a study could name that.
	Family string

	// Optional tells that it is a user's own, which is read alone: a blank in it is NaN, and the rest of the row counts.
	Optional bool
	Unit     string // that durations and times are turned into
	Times    bool   // it holds times, whose gaps are wanted
	// TimeOfDay names a second column of the file, whose times of day are added to this one's dates.
	TimeOfDay string
	// Cycles tells that the hour of its times matters, so that they are taken as the clock showed them, whatever their zone.
	Cycles bool
	// To names a second column of times in the file. This column's value is then the time from its own cell to that one.
	To string

	Labels Labelling
	// BlankIsLabel tells that a blank cell is the label [BlankLabel], in a row in which the grouped column has a value.
	// It is set on the companion that holds the groups' labels, and on any other wanted column of the same name.
	BlankIsLabel bool
	// Condition, if set, is a formula over the file's columns. The column is 1 where that holds, and otherwise 0.
	Condition string
	// IsCompanion tells that it only says more about the column before it, so that a row with nothing else is no observation.
	IsCompanion bool
}

// BlankLabel is the label of the rows that have none, where a column parts another into groups.
const BlankLabel = "(blank)"

// A Labelling says whether a column's cells are read as labels. Its numbers are then indices into those.
type Labelling int

// The labellings.
const (
	NoLabels Labelling = iota
	LabelsIfText
	AlwaysLabels
)

// Counter is [Inputs] whose columns may have had fewer observations than there were rows.
type Counter interface {
	// HasEnough reports whether each has had enough to determine its part of θ.
	HasEnough(stats []float64) bool
}

// Keeper is [Inputs] whose statistics are the data itself.
type Keeper interface {
	// Fit returns inputs that have done the work of reading the statistics, and serve only those.
	Fit(stats []float64) Inputs
	// Condense returns statistics of bounded size that give the same results, but can take no further row.
	Condense(stats []float64) []float64
}

// Imaginer is [Inputs] whose prior can be stated as imagined data.
type Imaginer interface {
	// Imagine returns the statistics of count rows that are typical of theta.
	Imagine(theta []float64, count float64) []float64
}

// Conjugate is [Inputs] whose posterior has a closed form.
type Conjugate interface {
	DrawPosterior(s *random.Stream, stats, theta []float64)
	// Moments sets the posterior's means and standard deviations, to NaN where they do not exist.
	Moments(stats, mean, sd []float64)
}

// Examiner is [Inputs] that can tell when their data is too poor to learn from.
type Examiner interface {
	// Examine returns warnings. With posterior, they include those about the tails of θ's posterior.
	Examine(stats []float64, posterior bool) []string
}

// Scorer is [Inputs] whose density is differentiable in the decision.
type Scorer interface {
	// Score sets dst to ∇ₓ log f(row; x, θ), and returns log f up to a constant.
	Score(row, x, theta, dst []float64) float64
}

// Gridder is [Inputs] that can search a grid of θ faster than point by point.
type Gridder interface {
	Grid(axes, logPrior [][]float64) Grid
}

// A Grid is a product of axes, indexed with the last axis fastest. It is safe for concurrent use.
type Grid interface {
	// Scan fills dst with at least the points whose log posterior is within drop of the highest.
	Scan(stats []float64, drop float64, dst *Support)
	// Score sets dst to ∇ₓ log Σ weight·f(row; x, θ) over the support.
	Score(s *Support, row, x, dst []float64)
}

// A Support lists points of a grid. Scan leaves logarithms in Weight; the
// belief turns them into probabilities.
type Support struct {
	Index   []int32
	Weight  []float64
	Scratch []float64
}
