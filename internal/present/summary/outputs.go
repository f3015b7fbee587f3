package summary

import (
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/text"
)

// percentiles are those that the summary has of a single simulation's outputs.
var percentiles = [...]int{5, 50, 95}

// Percentiles are values of an output at 5%, 50% and 95%.
type Percentiles [len(percentiles)]float64

// outcomes lists the columns that are results of a simulation, if runs are single ones.
func (s *Summary) outcomes() (columns []string) {
	if !slices.ContainsFunc(s.Study.Cells, func(c record.Cell) bool { return c.Single }) {
		return nil
	}
	if s.Study.Has("value") {
		columns = append(columns, "value")
	}
	return append(columns, s.Study.Outputs...)
}

// A sorter finds the percentiles of one cell after another, so that it holds only one's runs.
type sorter struct {
	summary *Summary
	columns []string
	cell    int
	values  [][]float64
}

func (s *Summary) newSorter() *sorter {
	columns := s.outcomes()
	return &sorter{summary: s, columns: columns, values: make([][]float64, len(columns))}
}

func (o *sorter) add(rows *record.Rows) {
	if rows.Cell != o.cell {
		o.endCell()
		o.cell = rows.Cell
	}
	for k, column := range o.columns {
		for _, v := range rows.Numbers[slices.Index(o.summary.Study.Final, column)] {
			if !math.IsNaN(v) && o.summary.Study.Cells[o.cell].Single {
				o.values[k] = append(o.values[k], v)
			}
		}
	}
}

func (o *sorter) endCell() {
	c := &o.summary.Cells[o.cell]
	for k, values := range o.values {
		if len(values) == 0 {
			continue
		}
		slices.Sort(values)
		var found Percentiles
		for i, percent := range percentiles {
			// Between order statistics, as R, NumPy and spreadsheets have it.
			below, share := math.Modf(float64(percent) / 100 * float64(len(values)-1))
			low, high := values[int(below)], values[min(int(below)+1, len(values)-1)]
			found[i] = low + share*(high-low)
		}
		if c.Percentiles == nil {
			c.Percentiles = map[string]Percentiles{}
		}
		c.Percentiles[o.columns[k]] = found
		o.values[k] = values[:0]
	}
}

// Missing returns the share of a cell's simulations that lacked an output, or NaN if that is unknown.
func (s *Summary) Missing(cell int, output string) float64 {
	switch own := s.Study.Cells[cell]; {
	case own.Excluded:
		return math.NaN()
	case own.Single:
		return 1 - float64(s.Tally(cell, output).N)/float64(s.Cells[cell].OK)
	}
	return s.Tally(cell, output+"_missing").Estimate().Mean
}

// MissingLines says how often each output was missing.
func (s *Summary) MissingLines() (lines []string) {
	outputs := s.outcomes()
	if outputs == nil {
		outputs = s.Study.Outputs
	}
	for _, output := range outputs {
		worst, most := -1, 0.0
		for i := range s.Cells {
			if share := s.Missing(i, output); share > most {
				worst, most = i, share
			}
		}
		if worst < 0 {
			continue
		}
		where := ""
		if len(s.Cells) > 1 {
			where = fmt.Sprintf(" of cell %d, and no more often in any other", worst+1)
		}
		lines = append(lines, fmt.Sprintf("%s is missing in %.3g%% of the simulations%s; its means leave those out.", output, 100*most, where))
	}
	return lines
}

// addChoices counts the choices in some rows.
func (s *Summary) addChoices(rows *record.Rows) {
	c := &s.Cells[rows.Cell]
	for _, column := range s.choiceColumns {
		name := s.Study.Final[column]
		if c.choices == nil {
			c.choices = map[string][]int{}
		}
		if c.choices[name] == nil {
			c.choices[name] = make([]int, len(s.Study.Variable(name).Choices))
		}
		for _, choice := range rows.Numbers[column] {
			if !math.IsNaN(choice) {
				c.choices[name][int(choice)]++
			}
		}
	}
}

// Commonest returns the choice that most of a cell's runs made in a column, and their share. It is "" if none has.
func (s *Summary) Commonest(cell int, column string) (label string, share float64) {
	counts := s.Cells[cell].choices[column]
	runs := s.Tally(cell, column).N
	if runs == 0 || counts == nil {
		return "", math.NaN()
	}
	most := slices.Max(counts)
	return s.Study.Variable(column).Label(slices.Index(counts, most)), float64(most) / float64(runs)
}

// decisionText returns a cell's decision in one column, for people.
func (s *Summary) decisionText(cell int, column string) string {
	v := s.Study.Variable(column)
	switch t := s.Tally(cell, column); {
	case s.Study.Cells[cell].Single: // the study itself says what it is
		return ""
	case s.Cells[cell].Recommended != nil:
		return text.Clip(text.Printable(s.recommendedText(cell, column)), 40)
	case v != nil && v.Choices != nil:
		label, share := s.Commonest(cell, column)
		if share < 1 {
			label += " (" + percent(share) + ")"
		}
		return text.Clip(text.Printable(label), 40)
	case v != nil && t.SD() == 0:
		return fmt.Sprintf("%.6g", t.Estimate().Mean)
	}
	return s.Estimate(cell, column).String()
}

// A feasibility is whether a cell keeps the constraints.
type feasibility int

const (
	feasible   feasibility = iota
	borderline             // its runs cannot tell
	infeasible
)

// feasibility judges a cell by the intervals of its limits' excesses.
func (s *Summary) feasibility(cell int) (worst feasibility) {
	if s.Study.Cells[cell].Excluded {
		return infeasible
	}
	if cell == s.selected() {
		return feasible
	}
	if s.standing != nil && s.standing.Selection.States != nil && s.standing.Selection.States[cell] == sequential.Infeasible {
		return infeasible
	}
	for limit := range s.Study.Limits {
		excess := s.Estimate(cell, run.ExcessColumn(limit))
		switch {
		case excess.Low > 0:
			return infeasible
		case !(excess.High <= 0):
			worst = borderline
		}
	}
	return worst
}

// markInfeasible gives that verdict to the cells that earn it.
func (s *Summary) markInfeasible() {
	for i := range s.Cells {
		s.Cells[i].feasibility = s.feasibility(i)
		if s.Cells[i].feasibility == infeasible {
			s.Cells[i].Verdict = Infeasible
		}
	}
}

// feasibilitySentences say which cells break a constraint, and which would win if they are found to keep them.
func (s *Summary) feasibilitySentences() (sentences []string) {
	broken := s.cellsThat(func(c *Cell) bool { return c.Verdict == Infeasible })
	switch {
	case len(broken) == len(s.Cells):
		return []string{"No cell keeps the constraints."}
	case broken != nil:
		sentences = append(sentences, "A constraint is broken in "+cellList(broken)+".")
	}
	if open := s.cellsThat(func(c *Cell) bool { return c.Verdict == Unsure && c.feasibility == borderline }); open != nil {
		sentences = append(sentences, fmt.Sprintf("The verdict on %s is unsure: it is too near a limit to tell whether it keeps it; raise replications.", cellList(open)))
	}
	return sentences
}
