package analysis

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/method"
	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/stats"
)

// A Trade is what a cell's attitude to risk costs and buys. Neither is better
// than the other, so cells that differ in attitude get this in place of a verdict.
type Trade struct {
	Against int            // the cell that does best on average, of those that differ from it only in method; −1 for none
	Cost    stats.Interval // how much worse it does on average
	Gain    stats.Interval // how much better it does on its own risk
}

// mostRisks bounds the columns of a study that sweeps alpha finely.
const mostRisks = 50

// riskScores are the risks of decisions as costs: by cell, replication and the result's risk.
type riskScores [][][]float64

// scoreRisks scores every cell's decisions on every risk, if the runs have kept their post-replications.
func (a *analyser) scoreRisks(ctx context.Context) (riskScores, error) {
	if !a.Study.Scored {
		return nil, nil
	}
	for _, c := range a.Study.Cells {
		if c.Risk.Kind != "" && !slices.Contains(a.Risks, c.Risk) && len(a.Risks) < mostRisks {
			a.Risks = append(a.Risks, c.Risk)
		}
	}
	if a.Risks == nil {
		return nil, nil
	}
	costs := make(riskScores, len(a.Cells))
	for i := range a.Cells {
		tallies := make([]stats.Tally, len(a.Risks))
		for replication := 1; replication <= a.scoredReplications(); replication++ {
			scores, err := a.Study.Scores(ctx, i, replication)
			if err != nil {
				return nil, err
			}
			risks := a.risksOf(scores)
			costs[i] = append(costs[i], risks)
			for k, cost := range risks {
				tallies[k].AddKnown(a.Study.Cells[i].Sign() * cost)
			}
		}
		for _, t := range tallies {
			a.Cells[i].Risks = append(a.Cells[i].Risks, t.Interval(stats.Level))
		}
	}
	return costs, nil
}

// risksOf returns each risk of one run's costs. They are NaN if scores is nil.
func (a *analyser) risksOf(scores posterior.Scores) []float64 {
	risks := slices.Repeat([]float64{math.NaN()}, len(a.Risks))
	if scores == nil {
		return risks
	}
	meanCosts := posterior.DrawsOf(scores).MeanCosts(scores)
	for k, risk := range a.Risks {
		costs := meanCosts
		if risk.OfOutcome {
			costs = scores.Outcomes()
		}
		risks[k] = method.RiskOf(risk, costs)
	}
	return risks
}

// weighCaution sets the cells' trades.
func (a *analyser) weighCaution(ctx context.Context, risks riskScores) error {
	column := a.Study.Yardstick
	isMeanCost := column != "" && column != "gap"
	if !isMeanCost || a.Study.Lacks.Risks {
		return nil
	}
	a.pairAttitudes(column)
	differences, err := a.pairedDifferences(ctx, column, func(cell int) int { return a.Cells[cell].Trade.Against })
	if err != nil {
		return err
	}
	for i, own := range a.Study.Cells {
		trade := &a.Cells[i].Trade
		if trade.Against < 0 {
			continue
		}
		trade.Cost = differences[i].Interval(stats.Level).Times(own.Sign())
		if k := slices.Index(a.Risks, own.Risk); k >= 0 {
			var gain stats.Tally
			for replication, costs := range risks[i] {
				gain.AddKnown(risks[trade.Against][replication][k] - costs[k])
			}
			trade.Gain = gain.Interval(stats.Level)
		}
	}
	return nil
}

// pairAttitudes chooses the cell that each is weighed against.
func (a *analyser) pairAttitudes(column string) {
	families := make([]string, len(a.Cells)) // equal for cells that differ only in method
	boldest := map[string]int{}
	for i, c := range a.Study.Cells {
		for k, key := range a.Study.Keys {
			if key != "method" && !strings.HasPrefix(key, "method.") {
				families[i] += fmt.Sprintf("%q", c.Labels[k])
			}
		}
		if a.tally(i, column).N == 0 {
			continue
		}
		if other, found := boldest[families[i]]; !found || a.cost(i, column) < a.cost(other, column) {
			boldest[families[i]] = i
		}
	}
	for i := range a.Cells {
		if other, found := boldest[families[i]]; found && a.Study.Cells[other].Risk != a.Study.Cells[i].Risk {
			a.Cells[i].Trade.Against = other
		}
	}
}
