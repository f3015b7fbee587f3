package calibrate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file is the posterior predictive check. The last batch simulates replicas of the observed cases at draws from
// the posterior, and a permutation test asks whether the real observations stand out among those replicas. A case is
// one observation of the real system, and its summaries are the few numbers by which it is compared with a simulation
// (design.go).

// A verdict is what the last batch shows. Checkpoints hold it.
type verdict struct {
	PValue float64
	// Worst is the index of the output that fits worst.
	Worst int
	// Lacking lists the outputs that no simulation gave.
	Lacking []int
	// Failed is the fraction of the batch's simulations that failed.
	Failed      float64
	Predictions []part.Prediction
}

// checkedCases returns how many of the design's first cases the last batch simulates, each several times.
func (c *Calibration) checkedCases() int {
	const fewestReplicas = 5
	// checkSize is the most simulations that the batch may have.
	return min(len(c.design.cases), c.checkSize()/fewestReplicas)
}

// check compares the observed cases with a batch of replicas from the posterior. Values has each replica's outputs,
// laid out as in [part.Case].
func (c *Calibration) check(batch []simulation, values [][]float64) *verdict {
	cases, outputs := c.checkedCases(), len(c.problem.Observed.Outputs)
	// Each case has a pool of summaries: its own first, and then those of its replicas.
	pools := make([][][]float64, cases)
	for i := range pools {
		pools[i] = [][]float64{c.design.cases[i].summaries}
	}
	v := &verdict{Predictions: c.predictions(values)}
	for i, hasFailed := range c.design.failures(batch) {
		if s := batch[i]; hasFailed {
			v.Failed += 1 / float64(len(batch))
		} else {
			pools[s.Case] = append(pools[s.Case], s.Summaries)
		}
	}
	// Every output has this many summaries. The p-value rests on them all. Each output is then tested alone, only to
	// name the worst.
	each := len(batch[0].Summaries) / outputs
	v.PValue, _ = c.test(pools, 0, each*outputs)
	worst := 0.0
	for k, name := range c.problem.Observed.Outputs {
		if _, distance := c.test(pools, k*each, (k+1)*each); distance > worst {
			v.Worst, worst = k, distance
		}
		if !slices.ContainsFunc(v.Predictions, func(p part.Prediction) bool { return p.Output == name }) {
			v.Lacking = append(v.Lacking, k)
		}
	}
	return v
}

// test is a permutation test of whether each observed case could as well be one of its replicas, judged by the
// summaries with indices in [from, to).
//
// A pick takes one member from each case's pool, and sums their features: the standardised summaries and, if there are
// several cases, their squares and their products with the conditions. The first pick takes the real observations, and
// the others take members at random. The distance is the first pick's squared Mahalanobis distance from the mean of all
// picks, up to a constant factor. The p-value is the fraction of picks that lie at least as far out.
func (c *Calibration) test(pools [][][]float64, from, to int) (pValue, distance float64) {
	const picks = 2000
	features := make([][][]float64, len(pools))
	for i, pool := range pools {
		for _, z := range standardised(finiteColumns(pool, from, to)) {
			if len(pools) > 1 {
				// The conditions are the settings under which the case happened. The last argument leaves out the
				// products of two summaries.
				z = expand(z, c.design.conditions[c.design.cases[i].group], false)
			}
			features[i] = append(features[i], z)
		}
	}
	// The picks have a stream of their own, so the p-value is the same whenever it is computed.
	s, sums := c.stream(forTest), make([][]float64, picks)
	for pick := range sums {
		sums[pick] = make([]float64, len(features[0][0]))
		for _, own := range features {
			member := int(s.Uniform() * float64(len(own))) // also drawn for the first pick, to keep the stream
			if pick == 0 {
				member = 0 // the observations themselves
			}
			for k, v := range own[member] {
				sums[pick][k] += v
			}
		}
	}
	// In an orthonormal basis of the centred sums, a row's squared length is its Mahalanobis distance, up to a factor.
	white := orthonormal(standardised(sums))
	if white == nil { // every replica equals its observation
		return 1, 0
	}
	rows := rowsOf(white)
	distance = vector.Dot(rows[0], rows[0])
	for _, row := range rows {
		// A tie counts, even if rounding has broken it.
		if vector.Dot(row, row) >= distance*(1-1e-9) {
			pValue++
		}
	}
	return pValue / picks, distance
}

// finiteColumns returns the columns in [from, to) of a pool. An infinite summary, as of a simulation that lacked it, is
// replaced by a value a margin beyond all the finite ones.
func finiteColumns(pool [][]float64, from, to int) [][]float64 {
	rows := make([][]float64, len(pool))
	for k := from; k < to; k++ {
		finite := slices.DeleteFunc(columnOf(pool, k), func(v float64) bool { return math.IsInf(v, 0) })
		if len(finite) == 0 {
			finite = []float64{0}
		}
		low, high := slices.Min(finite), slices.Max(finite)
		margin := max(high-low, math.Abs(low)/10, 1e-9)
		for i, row := range pool {
			rows[i] = append(rows[i], min(max(row[k], low-margin), high+margin))
		}
	}
	return rows
}

// predictions returns the median and the central 90% of the replicas, for each observed number that the last batch has
// simulated. The user is shown these beside the observations, to see where the model fits.
func (c *Calibration) predictions(values [][]float64) (all []part.Prediction) {
	observed, cases := c.problem.Observed, c.checkedCases()
	// If the observations are series, Items lists the items that were observed, and a case has them output by output.
	items := max(len(observed.Items), 1)
	for own := range cases {
		row := c.design.cases[own].row
		for at, actual := range observed.Cases[row].Values {
			var replicas []float64
			// The batch goes through the cases in turn.
			for i := own; i < len(values); i += cases {
				if v := values[i][at]; stats.IsFinite(v) {
					replicas = append(replicas, v)
				}
			}
			if replicas == nil || math.IsNaN(actual) {
				continue
			}
			slices.Sort(replicas)
			quantile := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, replicas, nil) }
			// Place is the number of the case, or of a series' item, counted from 1.
			p := part.Prediction{
				Output: observed.Outputs[at/items], Case: observed.Cases[row].Label,
				Place: 1 + row, Observed: actual,
				Low: quantile(0.05), Median: quantile(0.5), High: quantile(0.95),
			}
			if observed.Items != nil {
				p.Place, p.IsItem = 1+observed.Items[at%items], true
			}
			all = append(all, p)
		}
	}
	return all
}
