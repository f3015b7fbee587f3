package simulator

import (
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/plain"
	"github.com/simsweep/simsweep/internal/study"
)

// Placeholders checks the command and the templates of a plain program in each cell of one study, since the trial
// simulates only a few cells. The zero value is ready.
type Placeholders struct {
	templates map[string]*plain.Template // those that have been read, by their paths
	scales    map[string]float64         // see [study.Cell.Scales]
}

// Check returns an error if a cell's values cannot be filled in. M is its simulator, and dir the study file's folder.
func (p *Placeholders) Check(c *study.Cell, m *Simulator, dir string) error {
	client := m.client
	if client.Launch.Kind != launch.Plain {
		return nil
	}
	if p.templates == nil {
		p.templates = map[string]*plain.Template{}
		p.scales = c.Scales()
	}
	searches := c.Plan.Method.Kind.Searches()
	cell := plain.NewCell(client.Launch.Command, &client.Arguments, &c.Plan.Problem.Region, searches)
	cell.Scales = p.scales
	if err := cell.CheckCommand(); err != nil {
		return c.Errorf("model.run", "%v", err)
	}
	if err := client.CheckTemplates(dir, p.templates, cell); err != nil {
		return c.Errorf("model.templates", "cannot be filled: %v", err)
	}
	return nil
}
