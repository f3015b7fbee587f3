package record

import (
	"encoding/json"
	"errors"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study"
)

// A Cell is one combination of swept values. Its ID survives the study's growth; its number may not.
type Cell struct {
	ID     string   `json:"id"`
	Labels []string `json:"labels"`
	// Values are its swept values with their types, if the labels do not spell them; see [Cell.Setting].
	Values []json.RawMessage `json:"values,omitempty"`
	// Budgets are those that it has had, if it has had several.
	Budgets []int `json:"budgets,omitempty"`
	// FormerIDs are those that it had under lower budgets, the latest first. Its runs go on from theirs; see ends.go.
	FormerIDs []string `json:"former_ids,omitempty"`
	// Spec says what the cell is. Many cells have the same one, so it is stored as SpecIndex, into the manifest's list.
	*study.Spec `json:"-"`
	SpecIndex   int `json:"spec,omitempty"`
	// BiasedValue tells that its runs' values share a bias, which more runs do not shrink.
	BiasedValue bool      `json:"biased_value,omitempty"`
	Risk        part.Risk `json:"risk,omitzero"` // that its method minimises
	// Excluded tells that its swept variables break a linear constraint, so that its runs simulate nothing.
	Excluded bool `json:"excluded,omitempty"`
}

// listSpecs sets the manifest's list of specs, and each cell's index into it.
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

// findSpecs gives each cell of a manifest that has just been read its spec.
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

// MixesGoals reports whether some cells minimise and others maximise.
func (m *Manifest) MixesGoals() bool {
	return m.AnyCell(func(c *Cell) bool { return c.Maximise != m.Cells[0].Maximise })
}

// MixesObjectives reports whether the cells differ in the formula of their objective.
func (m *Manifest) MixesObjectives() bool {
	return m.AnyCell(func(c *Cell) bool { return !c.HasObjectiveOf(m.Cells[0].Spec) })
}

// MixesRisks reports whether the cells differ in their attitude to risk.
func (m *Manifest) MixesRisks() bool {
	if m.Lacks.Risks { // only the swept keys can tell
		riskKeys := []string{"method.risk", "method.alpha", "method.variance_weight", "method.mean_weight"}
		return slices.ContainsFunc(m.Keys, func(key string) bool { return slices.Contains(riskKeys, key) })
	}
	return m.AnyCell(func(c *Cell) bool { return c.Risk != m.Cells[0].Risk })
}

// MostLimits returns how many limits on outputs the cell with the most has.
func (m *Manifest) MostLimits() (most int) {
	for _, c := range m.Cells {
		most = max(most, len(c.Limits))
	}
	return most
}

// YardstickSign is 1 if low values of the yardstick are good for a cell, and −1 if high ones are.
func (m *Manifest) YardstickSign(cell int) float64 {
	if m.Yardstick == "gap" { // a distance from the best, whatever the goal
		return 1
	}
	return m.Cells[cell].Sign()
}

// StatesTruth reports whether the study gives the true θ in any cell.
func (m *Manifest) StatesTruth() bool {
	return m.AnyCell(func(c *Cell) bool { return c.StatesTruth })
}

// HasRanges reports whether any cell's results may have ranges.
func (m *Manifest) HasRanges() bool {
	return m.AnyCell(func(c *Cell) bool { return c.Regressors != nil })
}

// HasAssurance reports whether any cell has one.
func (m *Manifest) HasAssurance() bool {
	return m.AnyCell(func(c *Cell) bool { return c.Assurance > 0 })
}

// SeriesNames lists the series that any cell has.
func (m *Manifest) SeriesNames() (names []string) {
	var last *study.Spec
	for _, c := range m.Cells {
		for i := 0; i < len(c.Series) && c.Spec != last; i++ {
			if !slices.Contains(names, c.Series[i].Name) {
				names = append(names, c.Series[i].Name)
			}
		}
		last = c.Spec
	}
	return names
}

// Tradeoff returns the two formulas of the trade-off that all cells have, or nil.
func (m *Manifest) Tradeoff() []string {
	if m.AnyCell(func(c *Cell) bool { return !slices.Equal(c.Tradeoff, m.Cells[0].Tradeoff) }) {
		return nil
	}
	return m.Cells[0].Tradeoff
}

// Budgets returns those that all cells have had, if there were several, or nil.
func (m *Manifest) Budgets() []int {
	if m.AnyCell(func(c *Cell) bool { return !slices.Equal(c.Budgets, m.Cells[0].Budgets) }) {
		return nil
	}
	return m.Cells[0].Budgets
}
