package reading

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/stats"
)

// A study with an assurance has chance constraints: its limits must all hold with a given probability over the
// uncertain parameter θ. So what must be at most 0 is not a limit's overall mean excess, but a high quantile, over θ,
// of its mean excess at θ.
//
// That quantile is the overall mean plus a premium, which is found by regressing the excesses on θ. The premium is
// added to every row, so that the search can go on dealing with plain means.

// An assurance holds what all the limits and points of one batch share.
type assurance struct {
	limits int
	level  float64           // of the quantile at which each limit must hold
	design *posterior.Design // the batch's draws of θ, ready for a regression
}

// assuranceOf returns the assurance that applies to a reply, or nil if its limits are to be read as plain means.
func assuranceOf(reply Reply) *assurance {
	const mostDraws = 5000 // beyond which a regression on θ gains nothing
	// A phase marks a batch as Unassured if it wants the plain mean excesses, even under an assurance.
	if reply.Problem.Assurance == 0 || reply.Batch.Unassured {
		return nil
	}
	// All the points share the draws of the first point's rows. The extra numbers of each row are the coordinates of
	// its θ. A regressor needs a name, any name, to count as such a coordinate.
	regressors := make([]posterior.Regressor, reply.Extras)
	features := make([][]float64, reply.Extras)
	for k := range features {
		regressors[k].Name = "θ"
		for row := range min(reply.Layout.Rows(), mostDraws) {
			features[k] = append(features[k], reply.Extra(row)[k])
		}
	}
	// By Bonferroni's inequality, it is enough if each limit takes an equal part of the allowed chance of failure.
	limits := len(reply.Problem.Limits)
	level := 1 - (1-reply.Problem.Assurance)/float64(limits)
	return &assurance{limits: limits, level: level, design: posterior.NewDesign(regressors, features)}
}

// premium estimates the premium from one point's excesses, by row. It fails if they are too few for a regression.
func (a *assurance) premium(rows []float64) (premium float64, ok bool) {
	var t stats.Tally
	for _, v := range rows {
		t.Add(v)
	}
	// The surface is the fitted mean excess at each draw of θ. The design may hold only the first of the rows.
	surface := a.design.Fit(rows[:a.design.Draws()], t.Interval(stats.Level))
	if surface == nil {
		return 0, false
	}
	return surface.Quantile(a.level) - t.Mean, true
}

// addPremium changes one limit's excesses, by point and row, in place. Afterwards the mean of a point's rows estimates
// the quantile, and their spread gives the standard error of that estimate. The history is what a run remembers from
// one reply to the next, and keeps the premiums for later batches.
func (h *History) addPremium(a *assurance, limit int, excesses [][]float64) {
	premiums := make([]float64, len(excesses))
	var found sample.Tally
	for p, rows := range excesses {
		if premium, ok := a.premium(rows); ok {
			premiums[p] = premium
			// Every point has the same weight.
			found.Add(premium, 1)
		}
	}

	// Keep a running mean of the premiums, in which a batch counts by its rows.
	if h.Premiums == nil {
		h.Premiums = make([]sample.Tally, a.limits)
	}
	running, rowsPerPoint := &h.Premiums[limit], len(excesses[0])
	if found.N > 0 {
		// Earlier batches fade, because their points lay further from the final decision.
		running.Weight *= discount
		running.Add(found.Mean, float64(rowsPerPoint))
	}

	// A premium from few rows is so noisy that it would hide the differences between the points.
	// All the points then get the running mean.
	const rowsForOwnPremium = 400
	if rowsPerPoint < rowsForOwnPremium || int(found.N) < len(excesses) {
		premiums = vector.Filled(len(excesses), running.Mean)
	}

	// In a linear regression on a standard normal θ, the quantile is the mean plus z times the slope. Those two
	// estimates are independent and equally precise, so the quantile has √(1 + z²) times the error of the mean.
	errorFactor := math.Hypot(1, distuv.UnitNormal.Quantile(a.level))
	for p, rows := range excesses {
		mean := vector.Mean(rows)
		for row, v := range rows {
			rows[row] = mean + premiums[p] + errorFactor*(v-mean)
		}
	}
}

// Premium returns what the assurance adds to a limit's mean excess at the latest points. It is 0 if that is not known.
// The surrogate search adds it to its own observations, which are too short to show a premium.
func (h *History) Premium(limit int) float64 {
	if h.Premiums == nil {
		return 0
	}
	return h.Premiums[limit].Mean
}

// LacksPremium reports whether there is an assurance, and no batch has been large enough to estimate some premium. The
// limits have then been judged by their plain means, and the run must warn.
func (h *History) LacksPremium() bool {
	return slices.ContainsFunc(h.Premiums, func(t sample.Tally) bool { return t.Weight == 0 })
}
