package summary

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/method"
	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/part"
)

// A Trade is what a cell's attitude to risk costs and buys. Neither is better
// than the other, so cells that differ in attitude get this in place of a verdict.
type Trade struct {
	Against int      // the cell that does best on average, of those that differ from it only in method; −1 for none
	Cost    Estimate // how much worse it does on average
	Gain    Estimate // how much better it does on its own risk
}

// mostRisks bounds the columns of a study that sweeps alpha finely.
const mostRisks = 50

// mixesRisks reports whether the cells differ in their attitude to risk.
func (s *Summary) mixesRisks() bool {
	if s.Study.Format == 1 { // it does not record them
		return slices.ContainsFunc(s.Study.Keys, func(key string) bool {
			return slices.Contains([]string{"method.risk", "method.alpha", "method.variance_weight", "method.mean_weight"}, key)
		})
	}
	return s.Study.MixesRisks()
}

// riskColumn names the column in which every decision is scored on a risk, such as post_cvar_0.9.
func riskColumn(r part.Risk) string {
	name := fmt.Sprintf("post_%s_%g", strings.ReplaceAll(r.Kind, "-", "_"), r.Alpha+r.VarianceWeight)
	if r.MeanWeight != 0 {
		name += fmt.Sprintf("_plus_%g_mean", r.MeanWeight)
	}
	if r.OfOutcome {
		name += "_outcome"
	}
	return name
}

// scoreRisks scores every cell's decisions on every risk. It returns the scores by cell, replication and risk.
func (s *Summary) scoreRisks(ctx context.Context) ([][][]float64, error) {
	for _, c := range s.Study.Cells {
		if s.Study.Scored && c.Risk.Kind != "" && !slices.Contains(s.Risks, c.Risk) && len(s.Risks) < mostRisks {
			s.Risks = append(s.Risks, c.Risk)
		}
	}
	values := make([][][]float64, len(s.Cells))
	if s.Risks == nil {
		return values, nil
	}
	for i := range s.Cells {
		s.Cells[i].Risks = make([]Tally, len(s.Risks))
		for replication := 1; replication <= s.scoredReplications(); replication++ {
			scores, err := s.Study.Scores(ctx, i, replication)
			if err != nil {
				return nil, err
			}
			risks := s.risksOf(scores)
			values[i] = append(values[i], risks)
			for k, v := range risks {
				s.Cells[i].Risks[k].Add(v)
			}
		}
	}
	return values, nil
}

// risksOf returns each risk of one run's decision, in the study's own sign. They are NaN if scores is nil.
func (s *Summary) risksOf(scores posterior.Scores) []float64 {
	risks := slices.Repeat([]float64{math.NaN()}, len(s.Risks))
	if scores == nil {
		return risks
	}
	meanCosts := posterior.DrawsOf(scores).MeanCosts(scores)
	for k, risk := range s.Risks {
		costs := meanCosts
		if risk.OfOutcome {
			costs = scores.Outcomes()
		}
		risks[k] = method.RiskOf(risk, costs)
		if s.Study.Maximise {
			risks[k] = -risks[k]
		}
	}
	return risks
}

// averageColumn returns the column that holds every decision's mean cost, or "".
func (s *Summary) averageColumn() string {
	if s.Study.Yardstick == "gap" {
		return ""
	}
	return s.Study.Yardstick
}

// weighCaution sets the cells' trades.
func (s *Summary) weighCaution(ctx context.Context) error {
	risks, err := s.scoreRisks(ctx)
	column := s.averageColumn()
	if err != nil || column == "" || s.Study.Format == 1 {
		return err
	}
	s.pairAttitudes(column)
	costs, err := s.pairedDifferences(ctx, column, func(cell int) int { return s.Cells[cell].Trade.Against })
	if err != nil {
		return err
	}
	for i := range s.Cells {
		trade := &s.Cells[i].Trade
		if trade.Against < 0 {
			continue
		}
		trade.Cost = costs[i].Estimate().times(s.Study.Sign())
		if k := slices.Index(s.Risks, s.Study.Cells[i].Risk); k >= 0 {
			var gain Tally
			for replication, own := range risks[i] {
				gain.Add(s.Study.Sign() * (risks[trade.Against][replication][k] - own[k]))
			}
			trade.Gain = gain.Estimate()
		}
	}
	return nil
}

// pairAttitudes chooses the cell that each is weighed against.
func (s *Summary) pairAttitudes(column string) {
	families := make([]string, len(s.Cells))
	boldest := map[string]int{}
	for i, c := range s.Study.Cells {
		for k, key := range s.Study.Keys {
			if key != "method" && !strings.HasPrefix(key, "method.") {
				families[i] += fmt.Sprintf("%q", c.Labels[k])
			}
		}
		other, found := boldest[families[i]]
		if s.Tally(i, column).N > 0 && (!found || s.cost(i, column) < s.cost(other, column)) {
			boldest[families[i]] = i
		}
	}
	for i := range s.Cells {
		if other, found := boldest[families[i]]; found && s.Study.Cells[other].Risk != s.Study.Cells[i].Risk {
			s.Cells[i].Trade.Against = other
		}
	}
}
