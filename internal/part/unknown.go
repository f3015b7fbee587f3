package part

import (
	"bytes"
	"encoding/json"
	"math"
	"regexp"

	"github.com/simsweep/simsweep/internal/text"
)

// This file has the parameters of a simulator whose values change from call to call: the unknowns, which come from θ,
// and the conditions of an observed case in a calibration.

// An Unknown is a parameter of the simulator that nobody measured. It is handled as an [Input] that is one coordinate
// of θ, and the simulator gets it as a plain number. Its prior is uniform between Lower and Upper, or else it is drawn
// from the rows of a file of draws.
type Unknown struct {
	Lower float64 `json:"lower,omitempty"`
	Upper float64 `json:"upper,omitempty"`
	// Log tells that the prior is uniform in the logarithm.
	Log bool `json:"log,omitempty"`
	// HasFractions tells that some of its file's draws are not whole. The simulator then gets every draw as a float,
	// and otherwise as an integer.
	HasFractions bool `json:"-"`
	// IsUnweighted tells that the study says that its file's draws are equally likely, whatever columns the file has.
	IsUnweighted bool `json:"-"`
}

// logWeights matches a name that is "lw", or has "log" or "ln" as a word of its own or before a "w".
var logWeights = regexp.MustCompile(`(?i)(^|[^a-z])(log|ln)([^a-z]|w|$)|^lw$`)

// HoldsLogWeights reports whether the name of a column of weights says that they are logarithms, as .log_weight does.
// The draws in a file of unknowns may be weighted by such a column, whose numbers must then be exponentiated.
func HoldsLogWeights(column string) bool { return logWeights.MatchString(column) }

// HasRange reports whether the unknown has a lower and an upper bound, and so is not drawn from a file. The unknown may
// be nil.
func (u *Unknown) HasRange() bool { return u != nil && u.Lower < u.Upper }

// At returns the prior's quantile: the value that has the given share of the prior below it. The result is capped,
// since rounding could put it above Upper. It turns a uniform share into a value of an unknown that has a range.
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

// NumberValue returns a number as the value of a setting. A float has a point or an exponent even if it is whole,
// so that a simulator gets one type in every call.
func NumberValue(v float64, isFloat bool) json.RawMessage {
	value := text.AppendNumber(nil, v)
	if isFloat && !bytes.ContainsAny(value, ".e") {
		return append(value, ".0"...)
	}
	return value
}

// Settings returns the parameters that vary from call to call: the model's unknowns, and the call's conditions.
func (d *Description) Settings(c *Call) []Setting {
	// The capacity is cut so that appending cannot write into the call's own slice.
	settings := c.Conditions[:len(c.Conditions):len(c.Conditions)]
	for i := range d.Samplers {
		if s := &d.Samplers[i]; s.Unknown != nil {
			isFloat := s.Unknown.HasRange() || s.Unknown.HasFractions
			// An unknown's one coordinate is the last of its sampler's part of θ, which ends before End.
			settings = append(settings, Setting{Name: s.Name, Value: NumberValue(c.Theta[s.End-1], isFloat)})
		}
	}
	return settings
}

// Calibrated returns the samplers of the unknowns that have ranges. Those are the ones that a calibration learns. An
// unknown that is drawn from a file keeps that file's distribution.
func (d *Description) Calibrated() (samplers []Sampler) {
	for _, s := range d.Samplers {
		if s.Unknown.HasRange() {
			samplers = append(samplers, s)
		}
	}
	return samplers
}
