package part

import (
	"encoding/json"
	"math"

	"github.com/simsweep/simsweep/internal/text"
)

// An Unknown is a parameter that nobody measured. It is an [Input] that is one coordinate of θ, and that a simulator gets as a number.
// Its prior is even over a range, or else it is drawn from the rows of the input's file.
type Unknown struct {
	Lower float64 `json:"lower,omitempty"`
	Upper float64 `json:"upper,omitempty"`
	Log   bool    `json:"log,omitempty"` // it is even in logarithms
}

// HasRange reports whether it is not drawn from a file.
func (u *Unknown) HasRange() bool { return u != nil && u.Lower < u.Upper }

// At returns the value that has a share of its range below it.
func (u *Unknown) At(share float64) float64 {
	if u.Log {
		return min(u.Lower*math.Pow(u.Upper/u.Lower, share), u.Upper)
	}
	return min(u.Lower+share*(u.Upper-u.Lower), u.Upper)
}

// A Setting is a parameter's value in one simulation.
type Setting struct {
	Name  string
	Value json.RawMessage
}

// Settings returns the parameters that vary from call to call: the model's unknowns, and the call's conditions.
func (d *Description) Settings(c *Call) []Setting {
	settings := c.Conditions[:len(c.Conditions):len(c.Conditions)]
	for i := range d.Samplers {
		if s := &d.Samplers[i]; s.Unknown != nil {
			settings = append(settings, Setting{Name: s.Name, Value: text.AppendNumber(nil, c.Theta[s.End-1])})
		}
	}
	return settings
}

// Calibrated returns the samplers of the unknowns that have ranges.
func (d *Description) Calibrated() (samplers []Sampler) {
	for _, s := range d.Samplers {
		if s.Unknown.HasRange() {
			samplers = append(samplers, s)
		}
	}
	return samplers
}
