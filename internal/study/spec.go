package study

import (
	"strings"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/run/ranges"
)

// A Spec says what a cell is, so that its results can be read without its model. Manifests hold it.
type Spec struct {
	Method    string           `json:"method"`
	Kind      part.Kind        `json:"kind"`
	Maximise  bool             `json:"maximise,omitempty"`
	Objective string           `json:"objective,omitempty"` // its formula; "" for the model's own value
	Limits    []part.LimitSpec `json:"limits,omitempty"`    // on outputs, in the order of their columns
	// Assurance is the least chance, given the data, with which they must all hold; 0 if they need hold only on average.
	Assurance float64  `json:"assurance,omitempty"`
	Tradeoff  []string `json:"tradeoff,omitempty"` // its two formulas
	// Reads lists the outputs and series that all those formulas name.
	Reads  []string      `json:"reads,omitempty"`
	Series []part.Series `json:"series,omitempty"` // of the model, in the order in which runs keep them
	// Unknowns are those that it calibrates, in the order of their draws.
	Unknowns []part.Input `json:"unknowns,omitempty"`
	// StatesTruth tells that the study gives the true θ.
	StatesTruth bool `json:"states_truth,omitempty"`

	// OutputSample is the least that is behind a run's means of its outputs and its limits' excesses.
	// It is zero if a run is one simulation, or if that was not recorded.
	OutputSample part.Sample `json:"output_sample,omitzero"`
	// PostSample is what is behind its post_value.
	PostSample part.Sample `json:"post_sample,omitzero"`

	// Regressors describe its draws of θ. It has ranges only if it has these.
	Regressors []posterior.Regressor `json:"regressors,omitempty"`
	// HasDetails tells that its runs store some; see [run.Details].
	HasDetails bool `json:"has_details,omitempty"`
	// CertainTheta tells that its belief has only one θ.
	CertainTheta bool `json:"certain_theta,omitempty"`

	// Families are those of the model's inputs, as the study has them.
	Families []string `json:"families,omitempty"`
	// Revisions are those under which the cell was begun.
	Revisions part.Revisions `json:"revisions"`
}

// Sign is 1 if low values of the objective are good, and −1 if high ones are.
func (s *Spec) Sign() float64 {
	if s.Maximise {
		return -1
	}
	return 1
}

// ValueIsOwn reports whether the objective is simply the model's own value.
func (s *Spec) ValueIsOwn() bool { return s.Objective == "" || s.Objective == ownValue }

// HasObjectiveOf reports whether two cells have the same formula, however it is spaced.
func (s *Spec) HasObjectiveOf(other *Spec) bool {
	if s.Objective == other.Objective || s.ValueIsOwn() && other.ValueIsOwn() {
		return true
	}
	unspaced := func(formula string) string { return strings.Join(strings.Fields(formula), "") }
	return unspaced(s.Objective) == unspaced(other.Objective)
}

// Spec returns what the cell is.
func (c *Cell) Spec() *Spec {
	p := c.Plan
	spec := &Spec{
		Method:       c.methodName(),
		Kind:         c.kind,
		Maximise:     p.Problem.Region.Sign < 0,
		Objective:    c.formula,
		StatesTruth:  c.statesTruth(),
		OutputSample: followup.OutputSample(&p.Cell),
		PostSample:   followup.PostSample(p.Post),
		Limits:       p.LimitSpecs(),
		Assurance:    p.Problem.Assurance,
		Series:       p.Problem.Model.Series,
		Tradeoff:     c.tradeoff,
		Regressors:   ranges.Regressors(&p.Cell),
		CertainTheta: p.Belief.Certain,
		HasDetails:   p.HasDetails(),
		Revisions:    p.Revisions(),
	}
	for _, name := range p.Problem.Model.OutputNames() {
		if c.InFormulas[name] {
			spec.Reads = append(spec.Reads, name)
		}
	}
	if c.kind.Calibrates() {
		spec.Series = nil // it keeps none
		for _, s := range p.Problem.Model.Calibrated() {
			spec.Unknowns = append(spec.Unknowns, s.Input)
		}
	}
	for _, sampler := range p.Problem.Model.Samplers {
		spec.Families = append(spec.Families, sampler.Family)
	}
	return spec
}
