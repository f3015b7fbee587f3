// Package plan decides what a study computes: its cells and columns, how its runs are
// cut into blocks, how it may grow, and under until what each round adds. Package record stores what it decides.
package plan

import (
	"fmt"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/study"
)

// A Draft is a checked study that has not been stored yet.
type Draft struct {
	record.Manifest
	Simulations float64 // estimated, of all its runs
	// Sign is set if the simulator is to be stored with the study. It packs the simulator for the manifest that
	// will be stored, whose settings are not the draft's own if they go on from a stored study's budgets.
	Sign func(*record.Manifest) (*bundle.Packed, error)
	// Sources are the paths of the user's files of which something is stored.
	Sources []string
	// Accounts say what became of every row of the data files.
	Accounts []part.RowAccount

	study    *study.Study
	visit    func(*study.Cell) error
	findings []*part.Findings
	seconds  []float64 // estimated, of one run of each cell; 0 if unknown
}

// NewDraft builds every cell of a study, and shows each to visit.
func NewDraft(s *study.Study, version string, visit func(*study.Cell) error) (*Draft, error) {
	d := &Draft{study: s, visit: visit, Manifest: record.Manifest{
		Name: s.Name, Description: s.Description, Show: s.Show, Version: version, Created: time.Now().UTC(),
		Document: s.Document(), Replications: s.Replications, Samples: s.Samples, Execution: s.Execution,
		Models: map[string]string{}, Tables: s.Tables, Keys: s.Keys, Source: s.Source,
	}}
	survey := newSurvey()
	for i := range s.Cells {
		c, err := s.Cell(i)
		if err == nil {
			err = d.addLive(c, i == 0)
		}
		if err == nil {
			err = visit(c)
		}
		if err == nil {
			err = survey.add(c)
		}
		if err != nil {
			return nil, err
		}
		d.addCell(c)
	}
	if survey.excluded == s.Cells {
		return nil, survey.first.Errorf("decision.constraints", "do not hold at the variables' fixed values, in any cell")
	}
	survey.describe(&d.Manifest)
	d.Sources = s.Paths()
	return d, d.checkUntil()
}

func (d *Draft) addCell(c *study.Cell) {
	model, method := &c.Plan.Problem.Model, c.Plan.Method
	cell := record.Cell{ID: c.ID, Labels: c.Labels, Spec: c.Spec(), Excluded: c.Plan.Problem.Excluded}
	cell.SetValues(c.Values)
	if len(method.Budgets) > 1 {
		cell.Budgets = method.Budgets
	}
	cell.Risk = method.Risk
	hasTail := method.Risk.Alpha > 0
	cell.BiasedValue = method.OfOptimum || hasTail && !method.Kind.ScoresItsDecision()
	d.addFindings(c.Findings())
	d.addFindings(c.ObservedFindings())
	d.Cells = append(d.Cells, cell)
	seconds := 0.0
	if model.Seconds > 0 {
		seconds = c.Plan.Seconds(model.Seconds)
	}
	d.seconds = append(d.seconds, seconds)
	if !cell.Excluded {
		d.Simulations += c.Plan.Simulations() * float64(d.Replications)
	}
	d.SeriesNumbers = max(d.SeriesNumbers, c.Plan.SeriesSamples()*part.TotalItems(model.Series))
	d.Models[c.Model] = model.Version
	d.HasGuesses = d.HasGuesses || slices.ContainsFunc(model.Samplers, func(s part.Sampler) bool { return s.Guess != nil || s.Unknown != nil })
	d.HasUnknowns = d.HasUnknowns || slices.ContainsFunc(model.Samplers, func(s part.Sampler) bool { return s.Unknown != nil })
	d.Stream = d.Stream || c.Data.Simulated()
}

// addFindings adds those of a cell's data, which may be nil, unless there are already too many to read.
func (d *Draft) addFindings(f *part.Findings) {
	const mostInputs = 100
	if f == nil || slices.Contains(d.findings, f) || len(d.Inputs) >= mostInputs {
		return
	}
	d.findings = append(d.findings, f)
	d.Inputs = append(d.Inputs, f.Inputs...)
	d.Accounts = append(d.Accounts, f.Accounts...)
	d.Notes = appendNew(d.Notes, f.Notes)
	d.Warnings = appendNew(d.Warnings, f.Warnings)
}

func appendNew(sentences, more []string) []string {
	for _, s := range more {
		if !slices.Contains(sentences, s) {
			sentences = append(sentences, s)
		}
	}
	return sentences
}

// addLive checks that all cells read the same live data, or none.
func (d *Draft) addLive(c *study.Cell, first bool) error {
	var live *record.Live
	if c.Data.Subject != "" {
		live = &record.Live{Subject: c.Data.Subject, Stages: c.Data.Stages}
		live.Inputs = c.Plan.Problem.Model.Observed()
		live.Dependent = c.Data.Inputs.Layout().Dependent
		for _, column := range c.Data.Columns {
			live.Columns = append(live.Columns, column.Name)
		}
	}
	if first {
		d.Live = live
	}
	if readingOf(live) != readingOf(d.Live) {
		return c.Errorf("data.subject", "must be the same in every cell, and so must its stages, columns and units")
	}
	return nil
}

// readingOf returns a text that is equal if messages are read alike.
func readingOf(l *record.Live) string {
	if l == nil {
		return ""
	}
	var units []string
	for _, in := range l.Inputs {
		units = append(units, slices.Repeat([]string{fmt.Sprint(in.Unit, in.Gaps)}, len(in.Columns))...)
	}
	return fmt.Sprint(l.Subject, l.Stages, l.Columns, units)
}

// Estimate returns a rough processor time for the study, or 0 if a model's cost is unknown.
func (d *Draft) Estimate() (total time.Duration) {
	sum := 0.0
	for _, seconds := range d.seconds {
		sum += seconds * float64(d.Replications)
		if seconds == 0 {
			return 0
		}
	}
	const longest = 9e9 // seconds that a Duration can hold
	return time.Duration(min(sum, longest) * float64(time.Second))
}
