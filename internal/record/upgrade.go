package record

import (
	"slices"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study"
)

// The manifests of the first two formats have no specs. They have only the goal and the limits of their first cell, the objective
// if all cells share it, and whether a cell's runs are single simulations. Such a manifest gets its specs whenever it is
// opened, and is stored in its own form again, since the program that began it may still be working on it.

// recoverSpecs works out the cells' specs from the study's document.
func (m *Manifest) recoverSpecs() error {
	outline, err := study.NewOutline(m.Document, m.outlineNames())
	if err != nil {
		return err
	}
	for i := range m.Cells {
		c := &m.Cells[i]
		c.Spec, err = outline.Spec(c.Labels, c.Risk)
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *Manifest) outlineNames() study.OutlineNames {
	names := study.OutlineNames{Variables: m.Variables, Outputs: m.Outputs}
	if m.Variables == nil {
		unnamed := region.Region{Start: make([]float64, len(m.DecisionColumns()))}
		names.Variables = unnamed.Names()
	}
	inputs := map[string]bool{}
	for _, p := range m.Inputs {
		inputs[p.Input] = true
	}
	names.Inputs = len(inputs)
	if m.Live != nil {
		names.Inputs = len(m.Live.Inputs)
	}
	return names
}

// describeAsOld sets the fields that those formats have in place of specs.
func (m *Manifest) describeAsOld() {
	first := m.Cells[0]
	m.OldMaximise = first.Maximise
	m.OldLimits = nil
	for _, limit := range first.Limits {
		m.OldLimits = append(m.OldLimits, limit.Text)
	}
	m.OldObjective = first.Objective
	for i := range m.Cells {
		c := &m.Cells[i]
		c.OldSingle = c.Kind == part.Simulation
		if c.Objective != first.Objective {
			m.OldObjective = ""
		}
	}
}

// sweepsRisk stands in for a comparison of the cells' risks, which the first format does not record.
func (m *Manifest) sweepsRisk() bool {
	riskKeys := []string{"method.risk", "method.alpha", "method.variance_weight", "method.mean_weight"}
	return slices.ContainsFunc(m.Keys, func(key string) bool { return slices.Contains(riskKeys, key) })
}
