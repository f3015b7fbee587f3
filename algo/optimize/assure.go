package optimize

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// Under an assurance, a limit is on a quantile over θ of its mean excess. That quantile is the mean plus a
// premium, which a regression on θ finds. Each row gets that premium, so the search still deals with plain means.

// limitLevel returns the quantile at which each limit must hold. By Bonferroni's inequality, the limits share the chance of being broken.
func limitLevel(p *part.Problem) float64 { return 1 - (1-p.Assurance)/float64(len(p.Limits)) }

// designOf returns the draws of θ in a reply's first rows, which all its points share.
func designOf(reply *part.Reply, rows int) *posterior.Design {
	regressors := make([]posterior.Regressor, reply.Extras)
	values := make([][]float64, reply.Extras)
	for k := range values {
		regressors[k].Name = "θ"
		for row := range min(rows, mostPremiumDraws) {
			values[k] = append(values[k], reply.Extra(row)[k])
		}
	}
	return posterior.NewDesign(regressors, values)
}

// assure turns one limit's excesses, by point and row, into numbers whose mean is that quantile and whose spread gives its error.
func (o *Optimizer) assure(limit int, points [][]float64, design *posterior.Design) {
	level := limitLevel(o.settings.Problem)
	premiumOf := func(rows []float64) (premium float64, ok bool) {
		var t stats.Tally
		for _, v := range rows {
			t.Add(v)
		}
		surface := design.Fit(rows[:design.Draws()], t.Interval(stats.Level))
		if surface == nil {
			return 0, false
		}
		return surface.Quantile(level) - t.Mean, true
	}
	if o.Premiums == nil {
		o.Premiums = make([]tally, len(o.settings.Problem.Limits))
	}
	usual, rows := &o.Premiums[limit], len(points[0])
	// The quantile has the error of the mean, and of a slope times its distance from the middle.
	spread := math.Hypot(1, distuv.UnitNormal.Quantile(level))
	premiums := make([]float64, len(points))
	var found tally
	for p, own := range points {
		var ok bool
		if premiums[p], ok = premiumOf(own); ok {
			found.add(premiums[p], 1)
		}
	}
	if found.Weight > 0 {
		usual.Weight *= batchMemory
		usual.add(found.Mean, float64(rows))
	}
	for p, own := range points {
		if rows < ownPremiumRows || found.Weight < float64(len(points)) {
			premiums[p] = usual.Mean
		}
		centre := mean(own)
		for row, v := range own {
			own[row] = centre + premiums[p] + spread*(v-centre)
		}
	}
}

// lacksPremium reports whether there is an assurance, and no batch was large enough to show what it takes.
func (o *Optimizer) lacksPremium() bool {
	return slices.ContainsFunc(o.Premiums, func(t tally) bool { return t.Weight == 0 })
}

// premium returns what an assurance adds to a limit's excess near the incumbent, as far as that is known.
func (o *Optimizer) premium(limit int) float64 {
	if o.Premiums == nil {
		return 0
	}
	return o.Premiums[limit].Mean
}
