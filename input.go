package simsweep

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file is how a Go model states its random inputs. The options mirror the keys that a study file gives the inputs
// of other simulators, and both end up as a [part.Input].

// An Input is a random input of a Go model, whose distribution is learnt from one column of data.
//
// Family names the distribution. These families put their parameters in θ, in this order:
//
//	normal             mean, sd
//	lognormal          mu, sigma
//	exponential        mean
//	poisson            mean
//	bernoulli          p
//	gamma              shape, scale
//	weibull            shape, scale
//	triangular         low, mode, high
//	negative-binomial  mean, size
//
// With further columns in [InputOptions.With], normal and lognormal are multivariate. θ then has every column's mean,
// every column's sd, and the correlations.
//
// The other families are categorical, empirical and auto, which is the default. Draw a categorical input with
// [Call.Label]. Empirical and auto show only a mean and an sd in θ, so draw from them with [Call.Input].
type Input struct {
	Column string
	Family string
}

// InputOptions say more about an [Input].
type InputOptions struct {
	// Name is the input's name for [Call.Input]. By default it is made of its columns' names, in lower case, with _ for
	// spaces and between the names.
	Name string
	// With names further columns, whose rows are drawn together with the input's own column. Draw them with
	// [Call.Rows]. With Gaps it may name only one column, which has the times of day for the dates in the input's own.
	With []string
	// From and To are two columns of times, and an observation is the time between them.
	// From is by default the input's Column. If From is set, the Column only names the input.
	From, To string
	// Gaps tells that the column holds times, and that the observations are the gaps between them. A gap above
	// LongestGap, if that is set, is left out, which skips the times when the system was closed.
	Gaps       bool
	LongestGap float64
	// Unit is what durations and gaps are converted to: seconds, minutes, hours or days.
	Unit string
	// Window, unless it is 0, is how many of the latest observations count.
	Window int

	// Cycle is "day" or "week" if the rate of arrivals follows the clock. A simulation then begins at Starts, such as
	// "7:00" or "mon 7:00".
	Cycle, Starts string
	// By names a column of labels. The input has a distribution for each label, which [Call.Groups] draws from.
	By string
	// Censored is a column, or a formula over the columns, that is true in the rows whose real value is only known to
	// be at least the recorded one.
	Censored string
	// Truncated is a column with the value that each row had already reached when watching began.
	Truncated string
	// Weights is a column that says how many times each row counts.
	Weights string
	// Blocks, unless it is 0, is how many consecutive draws follow the recorded order, as in a block bootstrap.
	Blocks int
	// Guess, unless it is nil, is a stated distribution, which data outweighs as it grows.
	Guess *Guess
	// File, Sheet and Where say which data the input is read from, where that differs from the study's key data.
	File, Sheet, Where string
}

// A Guess is a distribution that somebody states. Set one of Triangle, Quantiles and Moments.
type Guess struct {
	Triangle  *[3]float64 // low, likely and high
	Quantiles *[3]float64 // at 10%, 50% and 90%
	Moments   *[2]float64 // mean and standard deviation
	// Worth is how many observations the guess counts as. The default is 10, and +Inf makes the guess certain.
	Worth float64
	// NoData tells that the input's Column only names it, and is in no file.
	NoData bool
}

// stated converts the guess to its internal form, in which a certain guess has a Worth of 0. It reports false unless
// exactly one set of numbers is given, with a Worth of at least 1.
func (g *Guess) stated() (*part.Guess, bool) {
	var guesses []part.Guess
	if g.Triangle != nil {
		guesses = append(guesses, part.Guess{Form: part.GuessedTriangle, Numbers: g.Triangle[:]})
	}
	if g.Quantiles != nil {
		guesses = append(guesses, part.Guess{Form: part.GuessedQuantiles, Numbers: g.Quantiles[:]})
	}
	if g.Moments != nil {
		guesses = append(guesses, part.Guess{Form: part.GuessedMoments, Numbers: g.Moments[:]})
	}
	priorSize := cmp.Or(g.Worth, part.UsualWorth)
	if len(guesses) != 1 || !(priorSize >= 1) {
		return nil, false
	}
	if !math.IsInf(priorSize, 1) {
		guesses[0].Worth = priorSize
	}
	return &guesses[0], true
}

// input combines one input with its options, in the internal form. A fault lies in the Go model and not in any key of
// the study, so it is reported under the key that names the model.
func (d *Description) input(in Input) (part.Input, error) {
	o := d.InputOptions[in.Column]
	own := part.Input{
		Name: o.Name, Columns: append([]string{in.Column}, o.With...), Rows: len(o.With) > 0, Family: in.Family,
		Gaps: o.Gaps, LongestGap: o.LongestGap, Unit: o.Unit, Window: o.Window,
		Cycle: o.Cycle, Starts: o.Starts, By: o.By, Censored: o.Censored, Blocks: o.Blocks,
		Weights: o.Weights, Truncated: o.Truncated, To: o.To,
		Source: part.Source{File: o.File, Sheet: o.Sheet, Where: o.Where},
	}
	nameOfColumn := cmp.Or(o.Name, text.Identifier(strings.ToLower(in.Column)))
	if o.From != "" && o.To == "" {
		return own, key.Errorf("name", "is %s, whose InputOptions for %q have From without To", d.Name, in.Column)
	}
	if o.To != "" {
		// Internally the input's own column is the one at which the time begins, so the name has to be set apart.
		own.Name, own.Columns[0] = nameOfColumn, cmp.Or(o.From, in.Column)
	}
	if o.Guess == nil {
		return own, nil
	}
	guess, ok := o.Guess.stated()
	if !ok {
		return own, key.Errorf("name", "is %s, whose guess at %q needs one of Triangle, Quantiles and Moments, "+
			"and a Worth of at least 1", d.Name, in.Column)
	}
	own.Guess = guess
	if o.Guess.NoData {
		// An input with no columns is drawn from its guess alone.
		own.Name, own.Columns = nameOfColumn, nil
	}
	return own, nil
}

// inputs converts all the model's inputs, and refuses options that belong to none of them. The adapter calls it as it
// builds the model for a cell, and θ is laid out from the result.
func (d *Description) inputs() (inputs []part.Input, _ error) {
	for _, in := range d.Inputs {
		own, err := d.input(in)
		if err != nil {
			return nil, err
		}
		inputs = append(inputs, own)
	}
	for _, column := range slices.Sorted(maps.Keys(d.InputOptions)) {
		if !slices.ContainsFunc(d.Inputs, func(in Input) bool { return in.Column == column }) {
			return nil, key.Errorf("name", "is %s, which has InputOptions for %q, but no input with that Column",
				d.Name, column)
		}
	}
	return inputs, nil
}
