package part

import (
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
)

// This file is the contract between a model's inputs and the beliefs that learn θ from data. Every input model
// implements [Inputs]. The other interfaces are optional abilities, which a caller finds by a type assertion.

// Inputs is the joint distribution of a model's observable inputs, given θ and the decision x. Data is folded into a
// slice of statistics row by row, and only the implementation knows how that slice is laid out.
type Inputs interface {
	Layout() Layout
	// Sample draws one row of data. It serves studies whose data is simulated from a true θ.
	Sample(s *random.Stream, x, theta, row []float64)
	// Add returns stats with one more row, which was observed under the decision x. An empty slice stands for no data.
	Add(stats, x, row []float64) []float64
	// LogLikelihood is exact up to a term without θ, and −Inf where θ is impossible.
	LogLikelihood(stats, theta []float64) float64
	// Estimate sets theta to the most likely value within its bounds.
	Estimate(stats, theta []float64)
}

// A Layout describes the data that [Inputs] take.
type Layout struct {
	Columns []Column
	// Dependent tells that the distribution of the data depends on the decision.
	Dependent bool
	// Least is the fewest rows that determine θ.
	Least int
	// Group is positive if the data has no sufficient statistic of a fixed size. The statistics are then a list of
	// groups of this many numbers. Only the last group still changes, and the log-likelihood is a sum over the groups.
	Group int
	// Empty holds the statistics of no data, if a belief can be formed without data. Otherwise it is nil.
	Empty []float64
}

// A Column is one observed quantity, with the rules for reading it from a data file.
type Column struct {
	// Name is the column's heading. Range, unless it is nil, holds every value that is allowed, and Whole tells that
	// the values must be whole numbers.
	Name  string
	Range *key.Range
	Whole bool
	// Family is the distribution that a built-in model assumes for the column, if a study could name that distribution.
	Family string

	// Optional tells that the column belongs to a user's own input, and is read independently of the others. A blank in
	// it becomes NaN, and the rest of the row still counts.
	Optional bool
	// Unit is the unit that durations and times are converted to.
	Unit string
	// Times tells that the column holds times, of which the gaps are wanted.
	Times bool
	// TimeOfDay names a second column of the file, whose times of day are added to this one's dates.
	TimeOfDay string
	// Cycles tells that the time of day matters. The times are then taken as the clock showed them, whatever their
	// zone.
	Cycles bool
	// To names a second column of times in the file.
	// This column's value is then the time from its own cell to that one.
	To string

	// Labels says whether the cells are labels, such as the names of wards, in place of numbers.
	Labels Labelling
	// BlankIsLabel tells that a blank cell is the label [BlankLabel], in a row in which the grouped column has a value.
	// It is set on the companion that holds the groups' labels, and on any other wanted column of the same name.
	BlankIsLabel bool
	// Condition, if set, is a formula over the file's columns. The column is 1 where that holds, and otherwise 0.
	Condition string
	// IsCompanion tells that the column only says more about the column before it, as a group's label does. A row that
	// has nothing but companions is not an observation.
	IsCompanion bool
}

// BlankLabel is the label of the rows that have none, where one column divides another into groups.
const BlankLabel = "(blank)"

// A Labelling says whether a column's cells are read as labels. If they are, the column's numbers are indices into its
// list of labels.
type Labelling int

// The labellings.
const (
	NoLabels Labelling = iota
	// LabelsIfText leaves it to the file: the column has labels if its first rows are mostly words.
	LabelsIfText
	AlwaysLabels
)

// Counter is [Inputs] whose columns may have had fewer observations than there were rows. That happens where a column
// has blanks. A run asks before it forms its belief.
type Counter interface {
	// HasEnough reports whether every column has had enough observations to determine its coordinates of θ.
	HasEnough(stats []float64) bool
}

// Keeper is [Inputs] whose statistics are the data itself.
type Keeper interface {
	// Fit does the work of reading the statistics once. The inputs that it returns serve only those statistics. A
	// belief calls it at each update, so that its many draws of θ share that work.
	Fit(stats []float64) Inputs
	// Condense returns statistics of bounded size that give the same results, but can take no further row. A run
	// condenses a whole file, which keeps its checkpoints small.
	Condense(stats []float64) []float64
}

// Imaginer is [Inputs] whose prior can be stated as imagined data. That is how a belief's keys prior and prior_count
// are applied.
type Imaginer interface {
	// Imagine returns the statistics of count rows that are typical of theta.
	Imagine(theta []float64, count float64) []float64
}

// Conjugate is [Inputs] whose posterior has a closed form, so that θ can be drawn from it directly.
type Conjugate interface {
	DrawPosterior(s *random.Stream, stats, theta []float64)
	// Moments sets the posterior's means and standard deviations, to NaN where they do not exist.
	Moments(stats, mean, sd []float64)
}

// Examiner is [Inputs] that can tell when their data is too poor to learn from.
type Examiner interface {
	// Examine returns warnings about the data. If posterior is true, they include warnings about the tails of θ's
	// posterior.
	Examine(stats []float64, posterior bool) []string
}

// Scorer is [Inputs] whose density is differentiable in the decision. The score-function estimator of a gradient needs
// that.
type Scorer interface {
	// Score sets dst to ∇ₓ log f(row; x, θ), and returns log f up to a constant.
	Score(row, x, theta, dst []float64) float64
}

// Gridder is [Inputs] that can evaluate a posterior on a grid of θ faster than point by point. The belief named grid
// uses it.
type Gridder interface {
	// Grid takes the values on each coordinate's axis, and the log prior of each value.
	Grid(axes, logPrior [][]float64) Grid
}

// A Grid is a product of axes, indexed with the last axis fastest. It is safe for concurrent use.
type Grid interface {
	// Scan fills dst with at least the points whose log posterior is within drop of the highest.
	Scan(stats []float64, drop float64, dst *Support)
	// Score sets dst to ∇ₓ log Σ weight·f(row; x, θ) over the support.
	Score(s *Support, row, x, dst []float64)
}

// A Support lists the points of a grid that carry the posterior's weight. [Grid.Scan] leaves log weights in Weight, and
// the belief turns them into probabilities.
type Support struct {
	// Index has each point's index in the [Grid], and Weight has its weight. Scratch is working memory, which one scan
	// leaves to the next.
	Index   []int32
	Weight  []float64
	Scratch []float64
}
