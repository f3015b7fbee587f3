package features

import (
	"github.com/simsweep/simsweep"
	"github.com/simsweep/simsweep/internal/gomodel"
	"github.com/simsweep/simsweep/internal/part"
)

// The tests write their models against the public API, as a user does.
type (
	Call         = simsweep.Call
	Description  = simsweep.Description
	Guess        = simsweep.Guess
	Input        = simsweep.Input
	InputOptions = simsweep.InputOptions
)

// entry returns a model's item for a catalog.
func entry(m simsweep.Model) part.Entry[part.Model] { return gomodel.Entry(m) }

// adapted is all that a Go model can do once it has been built. A wrapper embeds it, so as to hide none of that.
type adapted interface {
	part.Model
	part.Binder
	part.InputBinder
	part.Parameterised
	part.Conditioned
}

// A quickModel says that a simulation takes a microsecond. The public API has no way to state a model's speed.
type quickModel struct{ adapted }

func (m quickModel) Describe() part.Description {
	d := m.adapted.Describe()
	d.Seconds = 1e-6
	return d
}
