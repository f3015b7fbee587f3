package analysis

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/tail"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file is for cells that minimise a risk measure, such as CVaR, in place of the mean cost. Each cell's decision
// is scored on every risk measure that the study has, from the same post-replications. A cautious decision is then
// seen to do worse on average and better in the tail. Neither is simply the better one, so cells that differ in their
// risk measure get no verdict. They get a [Trade].

// A Trade is what a cell's caution costs and buys.
type Trade struct {
	// Against is the cell that it is compared with: the one that does best on average, among those that differ from it
	// only in their method's keys. It is −1 if that one has the same risk measure.
	Against int
	Cost    stats.Interval // how much worse it does on average
	Gain    stats.Interval // how much better it does on its own risk measure
}

// mostRisks bounds the risk measures that are scored, for a study that sweeps alpha finely. Each adds a column.
const mostRisks = 50

// riskScores are decisions' risks as costs, for which low is good. They are indexed by cell, by replication from 0,
// and by the place of the risk measure in [Result.Risks].
type riskScores [][][]float64

// scoreRisks scores every cell's decisions on every risk measure, and sets the cells' Risks. It returns nil if the
// study has none, or if its runs have not kept their post-replications.
func (a *analyser) scoreRisks(ctx context.Context) (riskScores, error) {
	if !a.Study.Scored {
		return nil, nil
	}
	for _, c := range a.Study.Cells {
		isMean := c.Risk.Kind == ""
		if !isMean && !slices.Contains(a.Risks, c.Risk) && len(a.Risks) < mostRisks {
			a.Risks = append(a.Risks, c.Risk)
		}
	}
	if a.Risks == nil {
		return nil, nil
	}
	all := make(riskScores, len(a.Cells))
	for cell := range a.Cells {
		overRuns := make([]riskTally, len(a.Risks))
		// Only each cell's first runs have their post-replications read.
		for replication := 1; replication <= a.scoredReplications(); replication++ {
			scores, err := a.Study.Scores(ctx, cell, replication)
			if err != nil {
				return nil, err
			}
			all[cell] = append(all[cell], a.addRisks(overRuns, scores))
		}
		for _, t := range overRuns {
			// The sign turns a cost into the objective.
			a.Cells[cell].Risks = append(a.Cells[cell].Risks, t.interval().Times(a.Study.Cells[cell].Sign()))
		}
	}
	return all, nil
}

// addRisks returns each risk of one run's decision, and adds it to its tally. They are NaN if the run has no scores
// yet.
func (a *analyser) addRisks(tallies []riskTally, scores posterior.Scores) []float64 {
	risks := nans(len(a.Risks))
	if scores == nil {
		return risks
	}
	// A risk is either of the mean cost as θ varies, with the simulation's noise taken out, or of single outcomes.
	one, other := scores.Halves()
	ofInputs, ofOutcomes := tail.PlainInputs(scores.Thetas(), one, other), tail.PlainOutcomes(scores.Outcomes())
	for k, risk := range a.Risks {
		draws := ofInputs
		if risk.OfOutcome {
			draws = ofOutcomes
		}
		risks[k] = tallies[k].add(risk, draws)
	}
	return risks
}

// A riskTally finds the mean of one risk over the decisions of a cell's runs.
//
// The spread between the runs is not enough for its interval. One run has no spread, and the bias that noise leaves in
// a tail is the same in all of them. So the runs' own intervals, which allow for that bias, count too.
type riskTally struct {
	values stats.Tally
	own    tail.Estimate // the mean of the first runs, with the interval that their own intervals give it
}

// mostOwnIntervals is how many of a cell's runs get an interval of their own, which takes a bootstrap.
const mostOwnIntervals = 3

// add takes in a run's post-replications, and returns the risk that they show.
func (t *riskTally) add(risk part.Risk, draws *tail.PlainDraws) float64 {
	value := draws.Value(risk)
	if math.IsNaN(value) {
		return value
	}
	t.values.Add(value)
	if t.values.N <= mostOwnIntervals {
		t.own = t.own.Merge(draws.Estimate(risk, stats.Level), 1/t.values.N, stats.Level)
	}
	return value
}

// interval reaches to each side as far as the longer of the two intervals does.
func (t *riskTally) interval() stats.Interval {
	between := t.values.Interval(stats.Level)
	if t.values.N == 0 {
		return between
	}
	low, high := between.Mean-(t.own.Value-t.own.Low), between.Mean+(t.own.High-t.own.Value)
	if t.values.N > 1 {
		low, high = min(low, between.Low), max(high, between.High)
	}
	return stats.Interval{Mean: between.Mean, Low: low, High: high}
}

// findTrades sets the cells' trades. Both sides of a trade are differences, paired by replication.
func (a *analyser) findTrades(ctx context.Context, risks riskScores) error {
	column := a.Study.Yardstick
	isMeanCost := column != "" && column != "gap" // a gap is from each cell's own optimum, so gaps cannot be compared
	// A study that an earlier version began does not say which risk each cell minimises.
	if !isMeanCost || a.Study.Lacks.Risks {
		return nil
	}
	a.chooseBaselines(column)
	// Each cell's runs are compared with those of the cell that its trade is against.
	differences, err := a.pairedDifferences(ctx, column, func(cell int) int { return a.Cells[cell].Trade.Against })
	if err != nil {
		return err
	}
	for cell, own := range a.Study.Cells {
		trade := &a.Cells[cell].Trade
		if trade.Against == noCell {
			continue
		}
		trade.Cost = differences[cell].Interval(stats.Level).Times(own.Sign())
		k := slices.Index(a.Risks, own.Risk)
		if k < 0 { // its risk measure has not been scored
			continue
		}
		var gain stats.Tally
		for replication, ownRisks := range risks[cell] {
			gain.AddKnown(risks[trade.Against][replication][k] - ownRisks[k])
		}
		trade.Gain = gain.Interval(stats.Level)
	}
	return nil
}

// chooseBaselines sets the cell that each trade is against, given the column that has the mean cost.
func (a *analyser) chooseBaselines(column string) {
	problems := make([]string, len(a.Cells))
	bestOnAverage := map[string]int{} // by problem
	for cell := range a.Cells {
		problems[cell] = a.problemOf(cell)
		if a.tally(cell, column).N == 0 {
			continue
		}
		best, found := bestOnAverage[problems[cell]]
		// A cost is the cell's mean, with the sign that makes low good.
		if !found || a.cost(cell, column) < a.cost(best, column) {
			bestOnAverage[problems[cell]] = cell
		}
	}
	for cell := range a.Cells {
		best, found := bestOnAverage[problems[cell]]
		if found && a.Study.Cells[best].Risk != a.Study.Cells[cell].Risk {
			a.Cells[cell].Trade.Against = best
		}
	}
}

// problemOf returns a text that is equal for cells that differ only in their method's keys.
func (a *analyser) problemOf(cell int) string {
	var labels []string
	for k, key := range a.Study.Keys {
		if key != "method" && !strings.HasPrefix(key, "method.") {
			labels = append(labels, a.Study.Cells[cell].Labels[k])
		}
	}
	return fmt.Sprintf("%q", labels)
}
