package summary

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// A Recommendation is one of a cell's optimize runs. A mean of their decisions would be none: not of
// choices, and not of two valleys. So it is the run that scored best on the random numbers that they all share.
type Recommendation struct {
	Replication int
	Numbers     []float64 // its row of the final table
	Warned      bool
	// Agreeing is how many of the runs scored as well as it did, for all that their noise can tell.
	Runs, Agreeing int
}

// A recommender takes one cell's runs after another, so that it holds only one's scores.
type recommender struct {
	summary   *Summary
	value, se int // columns; −1 if the study has no recommendations
	cell      int
	costs     []float64
	errors    Tally
}

func (s *Summary) newRecommender() *recommender {
	r := &recommender{summary: s, value: -1}
	if s.Study.Has("common_value") && !s.Study.Stream { // runs with data of their own solve different problems
		r.value = slices.Index(s.Study.Final, "common_value")
		r.se = slices.Index(s.Study.Final, "common_se")
	}
	return r
}

func (r *recommender) cost(v float64) float64 {
	if r.summary.Study.Maximise {
		return -v
	}
	return v
}

func (r *recommender) add(rows *record.Rows) {
	if r.value < 0 {
		return
	}
	if rows.Cell != r.cell {
		r.endCell()
		r.cell = rows.Cell
	}
	c := &r.summary.Cells[rows.Cell]
	for i, v := range rows.Numbers[r.value] {
		if math.IsNaN(v) {
			continue
		}
		r.costs = append(r.costs, r.cost(v))
		r.errors.Add(rows.Numbers[r.se][i])
		// A run that warns may owe its score to a broken limit.
		best, warned := c.Recommended, rows.Warning[i] != ""
		if best == nil || best.Warned && !warned || best.Warned == warned && r.cost(v) < r.cost(best.Numbers[r.value]) {
			c.Recommended = &Recommendation{Replication: rows.Replication[i], Warned: warned}
			for _, column := range rows.Numbers {
				c.Recommended.Numbers = append(c.Recommended.Numbers, column[i])
			}
		}
	}
}

func (r *recommender) endCell() {
	if best := r.summary.Cells[r.cell].Recommended; best != nil {
		// Equal decisions score apart by chance, the more so the more pairs of them there are. And a fiftieth is rarely worth a word.
		const falseAlarms = 0.01
		runs := float64(len(r.costs))
		byChance := math.Sqrt2 * distuv.UnitNormal.Quantile(1-falseAlarms/max(runs*(runs-1), 2))
		lowest := r.cost(best.Numbers[r.value])
		tolerance := max(byChance*r.errors.mean, math.Abs(lowest)/50)
		best.Runs = len(r.costs)
		best.Agreeing = floats.Count(func(cost float64) bool { return cost <= lowest+tolerance }, r.costs)
	}
	r.costs = r.costs[:0]
	r.errors = Tally{}
}

// Recommended returns a number of the run that a cell recommends, or NaN.
func (s *Summary) Recommended(cell int, column string) float64 {
	at := slices.Index(s.Study.Final, column)
	if best := s.Cells[cell].Recommended; best != nil && at >= 0 {
		return best.Numbers[at]
	}
	return math.NaN()
}

// recommendedText returns one column of the decision that a cell recommends.
func (s *Summary) recommendedText(cell int, column string) string {
	v := s.Recommended(cell, column)
	switch {
	case math.IsNaN(v):
		return ""
	case s.Study.IsChoice(column):
		return s.Study.Variable(column).Label(int(v))
	case v == math.Round(v) && math.Abs(v) < 1e15:
		return text.Number(v)
	}
	return strconv.FormatFloat(v, 'g', 5, 64)
}

// agreementSentences say whether the runs of the one cell, or of the best, agree.
func (s *Summary) agreementSentences() []string {
	cell := max(s.Best, 0)
	best := s.Cells[cell].Recommended
	if best == nil || best.Runs == 1 || s.Best < 0 && len(s.Cells) > 1 {
		return s.disagreementSentence()
	}
	sentences := []string{fmt.Sprintf("The recommended decision is that of replication %d, which scored best on random numbers that all %s share.",
		best.Replication, text.Count(best.Runs, "run"))}
	if best.Agreeing < best.Runs {
		return append(sentences, fmt.Sprintf("The runs do not agree: %d of them scored clearly worse, so one run is not to be trusted; raise method.budget.", best.Runs-best.Agreeing))
	}
	for _, column := range s.Study.DecisionColumns() {
		if _, share := s.Commonest(cell, column); share < 1 {
			return append(sentences, fmt.Sprintf("The runs agree on the value, but not on %s, so several choices are about as good.", column))
		}
	}
	return append(sentences, "The runs agree: their decisions score alike.")
}

func (s *Summary) disagreementSentence() []string {
	cells := s.cellsThat(func(c *Cell) bool { return c.Recommended != nil && c.Recommended.Agreeing < c.Recommended.Runs })
	if cells == nil {
		return nil
	}
	return []string{fmt.Sprintf("The runs of %s do not agree, so one run is not to be trusted; raise method.budget.", cellList(cells))}
}

// recommendedFields returns the summary table's columns of the recommendations.
func (s *Summary) recommendedFields() (fields []record.Field) {
	if !s.Study.Has("common_value") || s.Study.Stream {
		return nil
	}
	count := func(name string, of func(*Recommendation) int) {
		fields = append(fields, record.Field{Name: name, Whole: true, Number: func(r *record.Rows, _ int) float64 {
			if best := s.Cells[r.Cell].Recommended; best != nil {
				return float64(of(best))
			}
			return math.NaN()
		}})
	}
	count("recommended", func(best *Recommendation) int { return best.Replication })
	count("agreeing", func(best *Recommendation) int { return best.Agreeing })
	for _, column := range s.Study.DecisionColumns() {
		f := record.Field{Name: column + "_recommended", Number: func(r *record.Rows, _ int) float64 { return s.Recommended(r.Cell, column) }}
		if s.Study.IsChoice(column) {
			f = record.Field{Name: f.Name, Text: func(r *record.Rows, _ int) string { return s.recommendedText(r.Cell, column) }}
		}
		fields = append(fields, f)
	}
	return fields
}
