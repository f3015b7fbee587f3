package summary

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/record"
)

// Fields returns the columns of the summary table, whose rows are those of [Summary.Each].
func (s *Summary) Fields() []record.Field {
	fields := s.Study.LabelFields()
	number := func(name string, whole bool, value func(cell int) float64) {
		fields = append(fields, record.Field{Name: name, Whole: whole, Number: func(r *record.Rows, _ int) float64 { return value(r.Cell) }})
	}
	interval := func(stem string, of func(cell int) Estimate) {
		number(stem+"_ci_low", false, func(i int) float64 { return of(i).Low })
		number(stem+"_ci_high", false, func(i int) float64 { return of(i).High })
	}
	number("runs", true, func(i int) float64 { return float64(s.Study.RunsOf(i)) })
	number("ok", true, func(i int) float64 { return float64(s.Cells[i].OK) })
	number("failed", true, func(i int) float64 { return float64(s.Cells[i].Failed) })
	number("warnings", true, func(i int) float64 { return float64(s.Cells[i].Warned) })
	outcomes := s.outcomes()
	for _, column := range s.Study.Final {
		stem := column
		of := func(i int) Estimate { return s.Estimate(i, column) }
		switch {
		case s.Study.IsChoice(column):
			fields = append(fields, record.Field{Name: column, Text: func(r *record.Rows, _ int) string {
				label, _ := s.Commonest(r.Cell, column)
				return label
			}})
			continue
		case !s.Study.IsOwn(column) && isAside(column):
			continue
		case column == "covered" && s.Study.Has(column):
			stem = "coverage"
			number(stem, false, func(i int) float64 { return of(i).Mean })
		default:
			number(stem+"_mean", false, func(i int) float64 { return of(i).Mean })
			number(stem+"_sd", false, func(i int) float64 { return s.Tally(i, column).SD() })
		}
		interval(stem, of)
		isOutcome := slices.Contains(outcomes, column)
		for k := 0; k < len(percentiles) && isOutcome; k++ {
			number(fmt.Sprintf("%s_p%d", stem, percentiles[k]), false, func(i int) float64 {
				if found, ok := s.Cells[i].Percentiles[column]; ok {
					return found[k]
				}
				return math.NaN()
			})
		}
		if isOutcome || slices.Contains(s.Study.Outputs, column) {
			number(stem+"_missing", false, func(i int) float64 { return s.Missing(i, column) })
		}
	}
	fields = append(fields, s.recommendedFields()...)
	for k, risk := range s.Risks {
		stem := riskColumn(risk)
		number(stem+"_mean", false, func(i int) float64 { return s.Cells[i].Risks[k].Estimate().Mean })
		interval(stem, func(i int) Estimate { return s.Cells[i].Risks[k].Estimate() })
	}
	estimate := func(name string, of func(cell int) Estimate) {
		number(name, false, func(i int) float64 { return of(i).Mean })
		interval(name, of)
	}
	isRanked := s.Study.Yardstick != "" && len(s.Cells) > 1
	if isRanked {
		estimate("versus_best", func(i int) Estimate { return s.Cells[i].Versus })
	}
	if isRanked || s.Study.Limits != nil || slices.ContainsFunc(s.Study.Cells, func(c record.Cell) bool { return c.Excluded }) {
		fields = append(fields, record.Field{Name: "verdict", Text: func(r *record.Rows, _ int) string { return string(s.Cells[r.Cell].Verdict) }})
	}
	switch {
	case s.mixesRisks() && s.Study.Format > 1:
		estimate("caution_cost", func(i int) Estimate { return s.Cells[i].Trade.Cost })
		estimate("caution_gain", func(i int) Estimate { return s.Cells[i].Trade.Gain })
	case s.Study.Scored && len(s.Cells) > 1:
		number("chance_best", false, func(i int) float64 { return s.Cells[i].ChanceBest })
	}
	return fields
}

// isAside reports whether one of the product's columns is about a run's own uncertainty or making, and has no mean worth showing.
func isAside(column string) bool {
	return column == "seed" || column == "common_value" || strings.HasPrefix(column, "ci_") || strings.HasSuffix(column, "_se") || strings.HasSuffix(column, "_missing") ||
		strings.HasPrefix(column, "theta") && strings.HasSuffix(column, "_sd")
}

// Each shows visit one row for each cell.
func (s *Summary) Each(visit func(*record.Rows) error) error {
	for i := range s.Cells {
		if err := visit(&record.Rows{Cell: i, Replication: []int{0}}); err != nil {
			return err
		}
	}
	return nil
}
