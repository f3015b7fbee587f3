package record

import (
	"encoding/json"
	"errors"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study"
)

// This file has what a stored study's manifest says of each cell, and the questions that the planning and the analysis
// ask about all the cells together, such as whether they share a goal and so can be compared.

// A Cell is one combination of swept values.
// When a study is submitted again with more cells, a cell keeps its ID, but its index in the manifest may change.
type Cell struct {
	ID string `json:"id"`
	// Labels are the cell's swept values as text, one for each of the manifest's Keys.
	Labels []string `json:"labels"`
	// Values are the same values as JSON.
	// They are stored only if the labels do not show their types; see [Cell.Setting].
	Values []json.RawMessage `json:"values,omitempty"`
	// Budgets are the simulation budgets that the cell's method has had. They are stored only if there are several.
	// A later submission compares its budget with them, to tell a raise from one that is taken back.
	Budgets []int `json:"budgets,omitempty"`
	// FormerIDs are the IDs that the cell had under lower budgets, the latest first. Raising the budget gives a cell a
	// new ID, and its runs continue from where the runs under the former ID stopped; see ends.go.
	FormerIDs []string `json:"former_ids,omitempty"`
	// Spec gives the kind of the cell's method, and its goal, objective and limits.
	// Many cells have the same spec, so only SpecIndex is stored, which is an index into the manifest's Specs.
	*study.Spec `json:"-"`
	SpecIndex   int `json:"spec,omitempty"`
	// BiasedValue tells that the values of the cell's runs share a bias, which more runs do not shrink.
	// The analysis widens the interval of the cell's mean to allow for it.
	BiasedValue bool `json:"biased_value,omitempty"`
	// Risk is the risk measure that the cell's method minimises.
	// Cells with different risks are not ranked by their values.
	Risk part.Risk `json:"risk,omitzero"`
	// Excluded tells that the cell's swept variables break a linear constraint, so that its runs simulate nothing.
	Excluded bool `json:"excluded,omitempty"`
}

// listSpecs prepares the manifest for storing. It lists the distinct specs in m.Specs, and sets each cell's SpecIndex.
func (m *Manifest) listSpecs() error {
	m.Specs = nil
	indices := map[string]int{}
	for i := range m.Cells {
		c := &m.Cells[i]
		encoded, err := json.Marshal(c.Spec)
		if err != nil {
			return err
		}
		index, listed := indices[string(encoded)]
		if !listed {
			index = len(m.Specs)
			indices[string(encoded)] = index
			m.Specs = append(m.Specs, c.Spec)
		}
		c.SpecIndex = index
	}
	return nil
}

// findSpecs is the inverse of listSpecs. It sets each cell's Spec from its SpecIndex, after the manifest has been read.
func (m *Manifest) findSpecs() error {
	for i := range m.Cells {
		c := &m.Cells[i]
		if c.SpecIndex < 0 || c.SpecIndex >= len(m.Specs) || m.Specs[c.SpecIndex] == nil {
			return errors.New("a cell has no spec")
		}
		c.Spec = m.Specs[c.SpecIndex]
	}
	return nil
}

// HasNamedScenarios reports whether the study's first key has the names of its scenarios.
// A summary then calls a cell by that name.
func (m *Manifest) HasNamedScenarios() bool {
	return m.ScenarioKeys > 0 && m.Keys[0] == study.ScenarioName
}

// AnyCell reports whether some cell passes a test.
func (m *Manifest) AnyCell(passes func(*Cell) bool) bool {
	for i := range m.Cells {
		if passes(&m.Cells[i]) {
			return true
		}
	}
	return false
}

// AnyKind reports whether the kind of some cell's method has a property, such as [part.Kind.Calibrates].
func (m *Manifest) AnyKind(hasProperty func(part.Kind) bool) bool {
	return m.AnyCell(func(c *Cell) bool { return hasProperty(c.Kind) })
}

// EveryKind reports whether the kind of every cell's method has a property.
func (m *Manifest) EveryKind(hasProperty func(part.Kind) bool) bool {
	return !m.AnyCell(func(c *Cell) bool { return !hasProperty(c.Kind) })
}

// MixesGoals reports whether some cells minimise and others maximise. Such cells are not ranked, and nor are those that
// mix objectives.
func (m *Manifest) MixesGoals() bool {
	return m.AnyCell(func(c *Cell) bool { return c.Maximise != m.Cells[0].Maximise })
}

// MixesObjectives reports whether the cells differ in the formula of their objective.
func (m *Manifest) MixesObjectives() bool {
	return m.AnyCell(func(c *Cell) bool { return !c.HasObjectiveOf(m.Cells[0].Spec) })
}

// MixesRisks reports whether the cells differ in their attitude to risk.
func (m *Manifest) MixesRisks() bool {
	if m.Lacks.Risks {
		// The version that began the study did not store the cells' risks, so only the swept keys can tell.
		riskKeys := []string{"method.risk", "method.alpha", "method.variance_weight", "method.mean_weight"}
		return slices.ContainsFunc(m.Keys, func(key string) bool { return slices.Contains(riskKeys, key) })
	}
	return m.AnyCell(func(c *Cell) bool { return c.Risk != m.Cells[0].Risk })
}

// MostLimits returns the greatest number of limits that any one cell has.
// That is how many columns of excesses the final table has.
func (m *Manifest) MostLimits() (most int) {
	for _, c := range m.Cells {
		most = max(most, len(c.Limits))
	}
	return most
}

// YardstickSign is 1 if low values in the column by which cells are ranked, the yardstick, are good for a cell.
// It is −1 if high values are good.
func (m *Manifest) YardstickSign(cell int) float64 {
	if m.Yardstick == "gap" { // The optimality gap is better low, whatever the goal.
		return 1
	}
	return m.Cells[cell].Sign()
}

// StatesTruth reports whether the study gives the true θ in any cell. Decisions are then scored under that one θ, and
// not over what the data leaves unknown.
func (m *Manifest) StatesTruth() bool {
	return m.AnyCell(func(c *Cell) bool { return c.StatesTruth })
}

// HasRanges reports whether any cell's results may have ranges.
// A cell has ranges only if it has regressors, which describe a draw of θ.
func (m *Manifest) HasRanges() bool {
	return m.AnyCell(func(c *Cell) bool { return c.Regressors != nil })
}

// HasPoints reports whether the runs of any cell list the points that they have tried. Those make up the table
// "simulations".
func (m *Manifest) HasPoints() bool {
	return m.AnyCell(func(c *Cell) bool { return c.HasPoints })
}

// HasAssurance reports whether any cell asks for its limits to hold with an assurance. The rounds of until must then
// also judge how far each cell falls short of it.
func (m *Manifest) HasAssurance() bool {
	return m.AnyCell(func(c *Cell) bool { return c.Assurance > 0 })
}

// SeriesNames lists the series that any cell has. A user can ask for a table of each.
func (m *Manifest) SeriesNames() (names []string) {
	var previous *study.Spec
	for _, c := range m.Cells {
		if c.Spec == previous { // The cell shares the spec whose series have just been listed.
			continue
		}
		for _, series := range c.Series {
			if !slices.Contains(names, series.Name) {
				names = append(names, series.Name)
			}
		}
		previous = c.Spec
	}
	return names
}

// Tradeoff returns the two formulas that the study trades off against each other.
// It returns nil if there is no trade-off, or if the cells differ in it.
func (m *Manifest) Tradeoff() []string {
	if m.AnyCell(func(c *Cell) bool { return !slices.Equal(c.Tradeoff, m.Cells[0].Tradeoff) }) {
		return nil
	}
	return m.Cells[0].Tradeoff
}

// Budgets returns the simulation budgets that the cells have had.
// It returns nil if there has been only one budget, or if the cells differ in their budgets. A submission compares its
// own budget with them, to see whether it takes a raise back.
func (m *Manifest) Budgets() []int {
	if m.AnyCell(func(c *Cell) bool { return !slices.Equal(c.Budgets, m.Cells[0].Budgets) }) {
		return nil
	}
	return m.Cells[0].Budgets
}
