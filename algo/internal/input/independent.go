package input

import (
	"math"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the simplest implementation of [part.Inputs]. It serves most built-in models, and a user's inputs if
// each of those states a simple family and needs nothing more.

// Independent is a set of inputs whose columns are independent of each other and of the decision. Each column has a
// [Family] with sufficient statistics, so no row need be kept. θ has the parameters of each column in turn.
//
// For c columns the statistics are
//
//	[rows, mean₁, second₁, …, mean_c, second_c, blanks₁, …, blanks_c]
//
// where mean and second are those of the column's [tally]. The counts of blanks are absent until some column has had a
// blank. A column's own number of observations is rows less its blanks. With no data the statistics are empty.
type Independent struct {
	columns    []column
	layout     part.Layout
	parameters []part.Parameter
}

// A column is one of the [Independent] inputs.
type column struct {
	*Family
	lo, hi int // The column's parameters are theta[lo:hi].
}

// With adds a column, and returns in. Built-in models declare their inputs by a chain of such calls.
func (in *Independent) With(name string, f *Family) *Independent {
	at := len(in.parameters)
	in.columns = append(in.columns, column{f, at, at + len(f.parameters)})
	in.layout.Columns = append(in.layout.Columns, part.Column{
		Name: name, Range: f.values, Whole: f.whole, Family: f.name(),
	})
	// Least is the fewest rows that determine θ. A column needs a row for each of its parameters.
	in.layout.Least = max(in.layout.Least, len(f.parameters))
	for _, p := range f.parameters {
		p.Name = name + " " + p.Name
		in.parameters = append(in.parameters, p)
	}
	return in
}

// name returns the family's name in a study file, or "" if it has none. The data of a built-in model is checked against
// the family of that name.
func (f *Family) name() string {
	// Rate is the exponential family by its rate. Only a built-in model uses it, so it is not among the Families.
	if f == Rate {
		return "exponential"
	}
	for name, other := range Families {
		if other == f {
			return name
		}
	}
	return ""
}

// Parameters lists the columns' parameters in order.
func (in *Independent) Parameters() []part.Parameter { return in.parameters }

// Inputs returns in as [Closed] if every column's posterior has a closed form, and otherwise in itself. Beliefs find a
// closed form by a type assertion, so only the type Closed has the methods of [part.Conjugate].
func (in *Independent) Inputs() part.Inputs {
	for _, c := range in.columns {
		if c.draw == nil {
			return in
		}
	}
	return Closed{in}
}

// Tallied returns a user's inputs as [Independent] columns that may have blanks. [NeedsKeeping] must be false for all.
func Tallied(inputs []part.Input) part.Inputs {
	in := new(Independent)
	for i, own := range inputs {
		in.With(own.Columns[0], Families[own.Family])
		in.layout.Columns[i].Optional = true
		in.layout.Columns[i].Unit = own.Unit
	}
	return in.Inputs()
}

// blanks returns the part of the statistics that counts each column's blanks. It is empty if there have been none.
func (in *Independent) blanks(stats []float64) []float64 { return stats[1+2*len(in.columns):] }

// tallyOf returns the sufficient statistics of column i.
func (in *Independent) tallyOf(stats []float64, i int) tally {
	t := tally{n: stats[0], mean: stats[1+2*i], second: stats[2+2*i]}
	if blanks := in.blanks(stats); len(blanks) > 0 {
		t.n -= blanks[i]
	}
	return t
}

// HasEnough implements [part.Counter]. It looks only for columns that blanks have left short. Without blanks, the
// number of rows and the layout's Least tell whether there is enough.
func (in *Independent) HasEnough(stats []float64) bool {
	if len(stats) == 0 || len(in.blanks(stats)) == 0 {
		return true
	}
	for i, c := range in.columns {
		if in.tallyOf(stats, i).n < float64(len(c.parameters)) {
			return false
		}
	}
	return true
}

// Layout implements [part.Inputs].
func (in *Independent) Layout() part.Layout { return in.layout }

// Sample implements [part.Inputs]. It draws one row of data at θ. A family with logs, such as the lognormal, works on
// the logarithms of its values, here and in Add.
func (in *Independent) Sample(s *random.Stream, _, theta, row []float64) {
	for i, c := range in.columns {
		row[i] = c.sample(s, theta[c.lo:c.hi])
		if c.logs {
			row[i] = math.Exp(row[i])
		}
	}
}

// Add implements [part.Inputs].
func (in *Independent) Add(stats, _, row []float64) []float64 {
	if len(stats) == 0 {
		stats = append(stats, make([]float64, 1+2*len(in.columns))...)
	}
	stats[0]++
	for i, c := range in.columns {
		// The tally's count already includes this row, but its mean and second statistic do not yet.
		v, t := row[i], in.tallyOf(stats, i)
		if math.IsNaN(v) {
			if len(in.blanks(stats)) == 0 {
				stats = append(stats, make([]float64, len(in.columns))...)
			}
			in.blanks(stats)[i]++
			continue
		}
		if c.logs {
			v = math.Log(v)
		}
		if c.second != nil {
			stats[2+2*i] = c.second(t, v)
		}
		stats[1+2*i] += (v - t.mean) / t.n
	}
	return stats
}

// LogLikelihood implements [part.Inputs].
func (in *Independent) LogLikelihood(stats, theta []float64) (sum float64) {
	for i, c := range in.columns {
		sum += c.logLikelihood(in.tallyOf(stats, i), theta[c.lo:c.hi])
	}
	if math.IsNaN(sum) {
		return math.Inf(-1)
	}
	return sum
}

// Estimate implements [part.Inputs].
func (in *Independent) Estimate(stats, theta []float64) {
	for i, c := range in.columns {
		c.estimate(in.tallyOf(stats, i), theta[c.lo:c.hi])
	}
}

// Imagine implements [part.Imaginer]. It returns the statistics of count observations that are typical of θ, which is
// how a study states a prior as imagined data.
func (in *Independent) Imagine(theta []float64, count float64) []float64 {
	stats := []float64{count}
	for _, c := range in.columns {
		mean, second := c.typical(theta[c.lo:c.hi], count)
		stats = append(stats, mean, second)
	}
	return stats
}

// Closed is [Independent] inputs whose posterior has a closed form.
type Closed struct{ *Independent }

// DrawPosterior implements [part.Conjugate].
func (in Closed) DrawPosterior(s *random.Stream, stats, theta []float64) {
	for i, c := range in.columns {
		c.draw(s, in.tallyOf(stats, i), theta[c.lo:c.hi])
	}
}

// Moments implements [part.Conjugate].
func (in Closed) Moments(stats, mean, sd []float64) {
	for i, c := range in.columns {
		c.moments(in.tallyOf(stats, i), mean[c.lo:c.hi], sd[c.lo:c.hi])
	}
}
