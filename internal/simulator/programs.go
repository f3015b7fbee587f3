package simulator

import (
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/simulator/trust"
	"github.com/simsweep/simsweep/internal/text"
)

// Programs are the users' simulators that this process may run. A command has one such set for all its life.
type Programs struct {
	// The host is what all the programs share. The registry knows which launches the operator has allowed.
	*program.Host
	registry *trust.Registry
}

// NewPrograms returns the programs that --simulator flags name, each in the form NAME=COMMAND. Each program may make
// as many simulations at the same time as there are slots. The caller must close the set.
func NewPrograms(slots int, flags []string) (*Programs, error) {
	host := program.NewHost(slots)
	registry, err := trust.NewRegistry(host, flags)
	if err != nil {
		host.Close()
		return nil, err
	}
	return &Programs{Host: host, registry: registry}, nil
}

// Trust lets the simulator of the operator's own study file run, from dir, that file's folder, unless a flag has named
// another program for it. It must not be called while anything simulates.
func (ps *Programs) Trust(m *Simulator, dir string) error {
	return ps.registry.TrustStudyFile(m.client, dir)
}

// Close ends every process that is idle, and removes the programs' temporary files.
func (ps *Programs) Close() {
	ps.Host.Close()
	ps.registry.Close()
}

// Entry returns the catalog's entry for the model "external", whose simulators run among these programs.
func (ps *Programs) Entry() part.Entry[part.Model] {
	return part.Entry[part.Model]{
		Name:  "external",
		Help:  "Your own simulator, in any language. Any of python, r, run and command implies this name.",
		Keys:  keys,
		Build: ps.build,
	}
}

// build makes the model of one cell from the cell's model block. It starts nothing.
func (ps *Programs) build(s key.Settings, _ *part.Problem) (part.Model, error) {
	settings, err := readSettings(s)
	if err != nil {
		return nil, err
	}
	m := &Simulator{registry: ps.registry}
	// These are the outputs and series that the study lists, in model.outputs and model.series.
	if m.stated, err = output.ReadStated(s); err != nil {
		return nil, err
	}
	if m.stated.Names == nil { // Patterns name all the outputs that there can be.
		for _, p := range settings.Patterns {
			m.stated.Names = append(m.stated.Names, text.Identifier(p.Output))
		}
	}
	m.skipsTrial = !s.Bool("trial")
	if m.skipsTrial && m.stated.Names == nil {
		return nil, key.Errorf("trial", "is false, so no simulation shows the outputs; "+
			"list their names in model.outputs, or give model.read a pattern for each")
	}
	if m.skipsTrial {
		// With no trial to show a series' length, the study must state it.
		if err := checkSeriesAreStated(settings.Patterns, m.stated); err != nil {
			return nil, err
		}
	}
	if m.description, err = readDescription(s, settings.Launch.Kind); err != nil {
		return nil, err
	}
	// The client is this cell as a program sees it. Its parameters are free: the user's own names, with any values.
	m.client = program.NewClient(settings, &m.description, ps.Tell)
	m.client.Arguments.Parameters = s.Free("parameters")
	return m, nil
}
