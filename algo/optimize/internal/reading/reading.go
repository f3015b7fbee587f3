// Package reading turns the simulator's reply to a batch into the results that a search works with.
//
// A search wants a finite number for every point, response and unit, whose mean is the quantity to be minimised or
// limited. A reply is not like that in four ways, each of which has a file here or a package of its own:
//
//   - An objective or a limit's output may be missing or infinite (objective.go and excess.go).
//   - The study may minimise a risk measure in place of the mean (package risk).
//   - The study may ask that the limits hold with a given probability over θ (assurance.go).
//   - A limit may be on a tail in place of a mean (tail.go).
package reading

import (
	"math"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/risk"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A History is what earlier replies have shown that bears on reading the next, or on the run's warnings.
// Its slices are by limit, and are nil until they are first needed.
type History struct {
	// Skips tests whether the objective is skipped more often at some decisions than at others.
	Skips SkipTest
	// SawUndefined tells that some point's objective was infinite, or was missing although the study skips none.
	SawUndefined bool
	// AllUndefined tells that the last batch had several points, and that this was so at all of them.
	AllUndefined bool

	MissingRates []sample.Tally // the fraction of rows that lacked the limit's output
	Suspected    []bool         // whether a simulation that lacks the limit's output counts as a bad one
	Premiums     []sample.Tally // what the assurance has added to the limit's mean excess in recent batches
}

// discount is the weight that the history keeps when a batch is added. Earlier batches count for less, because their
// points lay further from the final decision.
const discount = 0.7

// A Reply is the simulator's reply to a batch, with what is needed to find one's way in it.
type Reply struct {
	*part.Reply
	Problem *part.Problem
	Batch   sample.Batch
	Layout  sample.Layout
}

// A reply has several measures for each row, in the order of [part.Problem.Measures].

func (r Reply) excessMeasure(limit int) int { return len(r.Problem.Model.Outputs) + limit }

// objectiveMeasure is the last. The reply's Outputs counts all its measures, and not only the model's outputs.
func (r Reply) objectiveMeasure() int { return r.Outputs - 1 }

// output returns the statistics of a measure in one of the rows of point p.
func (r Reply) output(p, row, measure int) part.Output {
	return r.Output(p*r.Layout.Rows()+row, measure)
}

// count returns how many simulations in one of the rows of point p have a measure.
func (r Reply) count(p, row, measure int) float64 { return r.output(p, row, measure)[part.OutputCount] }

// tally returns the tally of a measure over all the simulations of point p that have it.
func (r Reply) tally(p, measure int) (t stats.Tally) {
	for row := range r.Layout.Rows() {
		t.Merge(r.output(p, row, measure).Tally())
	}
	return t
}

// A Reader reads the replies of one run.
type Reader struct {
	History *History
	// Limits is told of each point at which an excess is infinite.
	Limits *feasibility.Record
	// Chart and Numeric say in which coordinates the search wants its gradients.
	Chart   *region.Chart
	Numeric []int
}

// Read returns the results of a batch that estimates the given risk measure, and brings the history up to date.
func (r Reader) Read(reply Reply, riskMeasure part.Risk) *sample.Results {
	results := &sample.Results{
		Points: reply.Batch.Points, Scenarios: reply.Batch.Scenarios, Layout: reply.Layout,
		Missing: r.History.missingResponses(reply),
	}
	// Missing tells, by point and response, where the reply has no usable result.
	r.History.observeUndefined(reply, results.Missing)

	// The sign turns an objective that is to be maximised into a cost.
	hasNoCost := func(p int) bool { return results.Missing[p][sample.Cost] }
	costs := reply.finiteRows(reply.objectiveMeasure(), reply.Problem.Region.Sign, hasNoCost)
	results.RowCosts, results.IsFocused = costs, reply.Batch.Focus != nil
	for p, estimate := range estimateRisks(reply, riskMeasure, costs) {
		results.Values = append(results.Values, [][]float64{estimate.Units})
		// Under a risk over θ, this is how far the estimate is thought to be too low, since the worst draws cannot be
		// told exactly.
		results.RankingBias = append(results.RankingBias, estimate.RankingBias)
		if reply.Batch.Slopes {
			results.Gradients = append(results.Gradients, r.gradients(reply, p, estimate.RowWeights))
		}
	}

	assurance := assuranceOf(reply)
	for limit, spec := range reply.Problem.Limits {
		var excesses [][]float64
		if spec.Tail.Exists() {
			excesses = r.tailRows(reply, limit, spec.Tail.Tail)
		} else {
			excesses = r.excessRows(reply, limit)
		}
		if assurance != nil {
			// This changes the excesses in place, so that their mean estimates the quantile that the assurance asks
			// for.
			r.History.addPremium(assurance, limit, excesses)
		}
		for p, rows := range excesses {
			results.Values[p] = append(results.Values[p], sample.UnitMeans(rows, reply.Layout.Units))
		}
	}
	return results
}

// estimateRisks turns the costs, by point and row, into each point's estimate of a risk measure.
func estimateRisks(reply Reply, riskMeasure part.Risk, costs [][]float64) []risk.Estimate {
	focus := reply.Batch.Focus
	if reply.Layout.Crossed && focus != nil {
		return risk.AtWorstInputs(riskMeasure, costs, focus.Spread)
	}
	if reply.Layout.Crossed {
		// Two consecutive rows share a draw of θ, and all the points share the first point's draws. A row's extra
		// numbers are the coordinates of its θ, on which package risk regresses the costs.
		draws := make([][]float64, reply.Layout.Rows()/2)
		for draw := range draws {
			draws[draw] = reply.Extra(2 * draw)
		}
		return risk.OfInputs(riskMeasure, costs, draws)
	}
	kept := 1.0
	if focus != nil {
		kept = focus.Kept
	}
	estimates := make([]risk.Estimate, len(costs))
	for p, rows := range costs {
		if isMean := riskMeasure.Kind == ""; isMean {
			estimates[p] = risk.Estimate{Units: rows}
		} else {
			estimates[p] = risk.OfWorstOutcomes(riskMeasure, rows, kept)
		}
	}
	return estimates
}

// gradients returns the gradient of the risk at point p, by numeric coordinate and unit.
// The weights are those of the rows in the risk, or nil if the rows count equally.
func (r Reader) gradients(reply Reply, p int, rowWeights []float64) (gradients [][]float64) {
	for _, i := range r.Numeric {
		// The simulator differentiates by the user's variable, and the search by that variable's steps or logarithm.
		toChart := r.Chart.Rate(reply.Batch.Points[p], i)
		rows := make([]float64, reply.Layout.Rows())
		for row := range rows {
			rows[row] = reply.Row(p*len(rows) + row).Gradient()[i] * toChart
			if rowWeights != nil {
				rows[row] *= rowWeights[row]
			}
		}
		gradients = append(gradients, sample.UnitMeans(rows, reply.Layout.Units))
	}
	return gradients
}

// finiteRows returns a measure times a sign, by point and row, with a stand-in wherever it is missing or infinite.
//
// The stand-in is the mean of the point's other rows. A point that has no usable row, or that the caller discards, gets
// a value that is worse than any in the batch, so that a search moves away from it.
func (r Reply) finiteRows(measure int, sign float64, isDiscarded func(p int) bool) [][]float64 {
	values := vector.Zeros(len(r.Batch.Points), r.Layout.Rows())
	usable := make([]sample.Tally, len(values))
	lowest, highest := math.Inf(1), math.Inf(-1)
	for p, rows := range values {
		for row := range rows {
			output := r.output(p, row, measure).Tally()
			if output.N == 0 || !stats.IsFinite(output.Mean) || isDiscarded(p) {
				rows[row] = math.NaN()
				continue
			}
			rows[row] = sign * output.Mean
			usable[p].Add(rows[row], 1)
			lowest, highest = min(lowest, rows[row]), max(highest, rows[row])
		}
	}

	// The worst value lies above the highest by the range of all the values, or by a little if they are all equal.
	worst := 0.0
	if anyUsable := lowest <= highest; anyUsable {
		worst = highest + max(highest-lowest, math.Abs(highest)/100, 1e-9)
	}
	for p, rows := range values {
		standIn := usable[p].Mean
		if usable[p].N == 0 || math.IsNaN(standIn) {
			standIn = worst
		}
		for row, v := range rows {
			if math.IsNaN(v) {
				rows[row] = standIn
			}
		}
	}
	return values
}

// Measured returns the means of the outputs, the limits' excesses and the objective, for a batch of one point. They are
// what a run reports of its decision, so they have no stand-ins and no premium.
func (r Reply) Measured(request *part.Request) []part.Measured {
	measured := r.means(request)
	r.measureTails(measured)
	return measured
}

func (r Reply) means(request *part.Request) []part.Measured {
	if !r.Layout.Crossed {
		// Each unit is then one row, so this averages all the rows, from row 0 on.
		return r.Measure(request, 0, r.Layout.Units)
	}
	// A standard error needs independent rows, so the four rows of each crossed unit are first merged into one.
	merged := part.Reply{Outputs: r.Outputs}
	merged.Data = make([]float64, r.Layout.Units*merged.Width())
	for row := range r.Layout.Rows() {
		for measure := range r.Outputs {
			merged.Output(row/sample.CrossedRows, measure).Merge(r.Output(row, measure))
		}
	}
	return merged.Measure(&part.Request{Counts: []int{r.Layout.PerUnit()}}, 0, r.Layout.Units)
}
