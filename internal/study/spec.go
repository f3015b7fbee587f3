package study

import (
	"strings"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/run/ranges"
	"github.com/simsweep/simsweep/internal/run/tried"
)

// This file has the description of a cell that is stored with a study. With it, package analysis needs no model.

// A Spec describes a cell well enough for its results to be analysed by a program that does not have its model.
// The study's manifest stores it.
type Spec struct {
	// Method is the method's name. The analysis goes by its Kind, which says what a run's numbers are.
	Method    string           `json:"method"`
	Kind      part.Kind        `json:"kind"`
	Maximise  bool             `json:"maximise,omitempty"`
	Objective string           `json:"objective,omitempty"` // a formula, or "" for the model's output "value"
	Limits    []part.LimitSpec `json:"limits,omitempty"`    // the limits on outputs, in their columns' order
	// Assurance is the least chance, given the data, with which all the limits must hold.
	// It is 0 if they need hold only on average over θ.
	Assurance float64  `json:"assurance,omitempty"`
	Tradeoff  []string `json:"tradeoff,omitempty"` // the two formulas of decision.tradeoff
	// Reads lists the outputs and series that all those formulas name. A summary shows those before the others.
	Reads  []string      `json:"reads,omitempty"`
	Series []part.Series `json:"series,omitempty"` // the model's series, in the order in which runs keep them
	// Unknowns are the model's parameters that the cell calibrates, in the order in which a draw holds them.
	Unknowns []part.Input `json:"unknowns,omitempty"`
	// StatesTruth tells that the study gives the true θ. The post-replications are then made at that θ, so their mean
	// has no range.
	StatesTruth bool `json:"states_truth,omitempty"`

	// OutputSample is the smallest sample on which a run's means of its outputs and of its limits' excesses rest.
	// It is zero if a run is one simulation, or if the sample was not recorded.
	OutputSample part.Sample `json:"output_sample,omitzero"`
	// PostSample is the sample on which the column post_value, the mean of the post-replications, rests.
	PostSample part.Sample `json:"post_sample,omitzero"`

	// Regressors are the quantities that describe a draw of θ. A cell without them has no ranges.
	Regressors []posterior.Regressor `json:"regressors,omitempty"`
	// HasDetails tells that the cell's runs store [run.Details] that the analysis reads.
	HasDetails bool `json:"has_details,omitempty"`
	// HasPoints tells that their details list the points that they have tried.
	HasPoints bool `json:"has_points,omitempty"`
	// CertainTheta tells that the cell's belief puts all its weight on one value of θ, which is a reason that it has no
	// ranges.
	CertainTheta bool `json:"certain_theta,omitempty"`

	// Families are the families of distribution of the model's inputs, such as gamma, as the study has them. They tell
	// which cells' revisions of the input models can be compared.
	Families []string `json:"families,omitempty"`
	// Revisions are the versions of the method and of the input models under which the cell was begun.
	Revisions part.Revisions `json:"revisions"`
}

// Sign is 1 if low values of the objective are good, and −1 if high ones are.
func (s *Spec) Sign() float64 {
	if s.Maximise {
		return -1
	}
	return 1
}

// ValueIsOwn reports whether the objective is simply the number that the model returns as its result. A formula names
// that number by ownValue.
func (s *Spec) ValueIsOwn() bool { return s.Objective == "" || s.Objective == ownValue }

// HasObjectiveOf reports whether two cells have the same formula, however it is spaced. It serves to notice a study
// whose cells differ in their objectives.
func (s *Spec) HasObjectiveOf(other *Spec) bool {
	if s.Objective == other.Objective || s.ValueIsOwn() && other.ValueIsOwn() {
		return true
	}
	unspaced := func(formula string) string { return strings.Join(strings.Fields(formula), "") }
	return unspaced(s.Objective) == unspaced(other.Objective)
}

// Spec returns the description of the cell that is stored with its results.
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
		HasPoints:    tried.AreKept(&p.Cell),
		Revisions:    p.Revisions(),
	}
	// InFormulas has the names that the cell's formulas use. They are listed in the model's order.
	for _, name := range p.Problem.Model.OutputNames() {
		if c.InFormulas[name] {
			spec.Reads = append(spec.Reads, name)
		}
	}
	if c.kind.Calibrates() {
		spec.Series = nil // a calibration's runs keep no series
		for _, s := range p.Problem.Model.Calibrated() {
			spec.Unknowns = append(spec.Unknowns, s.Input)
		}
	}
	for _, sampler := range p.Problem.Model.Samplers {
		spec.Families = append(spec.Families, sampler.Family)
	}
	return spec
}
