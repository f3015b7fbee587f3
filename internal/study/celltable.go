package study

import (
	"slices"

	"github.com/simsweep/simsweep/internal/text"
)

// This file has the table of a study's cells. It has a column for each key in which the cells differ, and a row for
// each cell. The study's scenarios (scenarios.go), its sweep (sweep.go) and its samples (samples.go) fill the table,
// and the rest of the package reads only the table.

// A cellTable lists the values that each cell gives to the varied keys. Its rows are every combination of one row from
// each of its factors, so a large grid takes no more memory than its lists of values.
type cellTable struct {
	axes    []axis // the columns, in the order of the factors that fill them
	factors []factor
}

// A factor is some neighbouring columns of a [cellTable] whose values go together, row by row.
type factor interface {
	rows() int
	// row returns the value and the label that each of the factor's columns has in a row.
	row(i int) (values []*node, labels []string)
}

// listed is the factor of one or more axes that have equally many values. Row i has the i-th value of each.
type listed []axis

func (l listed) rows() int { return len(l[0].values) }

func (l listed) row(i int) (values []*node, labels []string) {
	for _, a := range l {
		values = append(values, a.values[i])
		labels = append(labels, a.labels[i])
	}
	return values, labels
}

// readCells fills the study's table of cells.
func (s *Study) readCells() error {
	s.cells = cellTable{}
	scenarios, err := s.readScenarios()
	if err != nil {
		return err
	}
	swept, err := s.readSweep(s.root, s.Samples > 0)
	if err != nil {
		return err
	}
	// A key may be set by the scenarios or by the sweep, but not by both.
	if err := checkNotSwept(scenarios, swept); err != nil {
		return err
	}
	// So many of the study's Keys, at their start, come from the scenarios.
	s.ScenarioKeys = len(scenarios)
	if scenarios != nil {
		// The scenarios are one factor, whose columns go together row by row.
		s.cells.cross(scenarios, scenarios...)
	}
	switch {
	case s.Samples == 0: // a grid, in which each key varies by itself
		for _, a := range swept {
			s.cells.cross(listed{a}, a)
		}
	case swept == nil:
		return s.Errorf("samples", "needs a sweep, whose keys it spreads the cells over")
	default:
		// Under samples, all the swept keys are one factor, whose rows are points spread over their ranges.
		s.cells.cross(newDesign(swept, s.Samples), swept...)
	}
	s.Keys, s.Cells = s.cells.keys(), s.cells.rows()
	if s.Cells > maxCells {
		return s.Errorf("scenarios", "make %s, with any sweep; the limit is %s",
			text.Count(s.Cells, "cell"), text.Count(maxCells, ""))
	}
	return nil
}

// cross combines each of the table's rows with each row of a factor, which fills the given new columns.
func (t *cellTable) cross(f factor, axes ...axis) {
	t.factors = append(t.factors, f)
	t.axes = append(t.axes, axes...)
}

// keys returns the names of the columns.
func (t *cellTable) keys() (names []string) {
	for _, a := range t.axes {
		names = append(names, a.name)
	}
	return names
}

// rows returns the number of cells. A table with no columns has one.
func (t *cellTable) rows() int {
	count := 1
	for _, f := range t.factors {
		count *= f.rows()
	}
	return count
}

// row returns the values of cell i, and their labels. The first factor varies slowest.
func (t *cellTable) row(i int) (values []*node, labels []string) {
	values, labels = make([]*node, len(t.axes)), make([]string, len(t.axes))
	// The cell's index is a mixed-radix number, with one digit for each factor.
	end := len(t.axes)
	for _, f := range slices.Backward(t.factors) {
		ownValues, ownLabels := f.row(i % f.rows())
		i /= f.rows()
		end -= len(ownValues)
		copy(values[end:], ownValues)
		copy(labels[end:], ownLabels)
	}
	return values, labels
}
