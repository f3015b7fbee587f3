package summary

import (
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
	number("runs", true, func(int) float64 { return float64(s.Study.Replications) })
	number("ok", true, func(i int) float64 { return float64(s.Cells[i].OK) })
	number("failed", true, func(i int) float64 { return float64(s.Cells[i].Failed) })
	number("warnings", true, func(i int) float64 { return float64(s.Cells[i].Warned) })
	for _, column := range s.Study.Final {
		stem := column
		of := func(i int) Estimate { return s.Estimate(i, column) }
		switch {
		case strings.HasPrefix(column, "ci_"), strings.HasSuffix(column, "_se"), strings.HasPrefix(column, "theta") && strings.HasSuffix(column, "_sd"):
			continue // each run's own uncertainty
		case column == "covered":
			stem = "coverage"
			number(stem, false, func(i int) float64 { return of(i).Mean })
		default:
			number(stem+"_mean", false, func(i int) float64 { return of(i).Mean })
			number(stem+"_sd", false, func(i int) float64 { return s.Tally(i, column).SD() })
		}
		interval(stem, of)
	}
	for k, risk := range s.Risks {
		stem := riskColumn(risk)
		number(stem+"_mean", false, func(i int) float64 { return s.Cells[i].Risks[k].Estimate().Mean })
		interval(stem, func(i int) Estimate { return s.Cells[i].Risks[k].Estimate() })
	}
	estimate := func(name string, of func(cell int) Estimate) {
		number(name, false, func(i int) float64 { return of(i).Mean })
		interval(name, of)
	}
	if s.Study.Yardstick != "" && len(s.Cells) > 1 {
		estimate("versus_best", func(i int) Estimate { return s.Cells[i].Versus })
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

// Each shows visit one row for each cell.
func (s *Summary) Each(visit func(*record.Rows) error) error {
	for i := range s.Cells {
		if err := visit(&record.Rows{Cell: i, Replication: []int{0}}); err != nil {
			return err
		}
	}
	return nil
}
