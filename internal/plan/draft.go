// Package plan decides what a study computes: its cells and columns, how its runs are cut into blocks, and how it may
// grow when it is submitted again. For a study that adds runs in rounds, under the key `until`, it also decides what
// each round adds. Package record stores these decisions, and package engine carries them out.
//
// A submission begins with [NewDraft], which checks the study and describes it. [Draft.Over] then combines the draft
// with what is already stored under its name, and gives the manifest that is to be stored.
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
	Simulations float64 // The estimated number of simulations in all the study's runs.
	// Sign is set if the user's simulator is to be stored with the study.
	// It packs and signs the simulator for the manifest that will be stored.
	// That manifest's settings may differ from the draft's, by having a stored study's earlier budgets.
	Sign func(*record.Manifest) (*bundle.Packed, error)
	// Sources are the paths of the user's files of which something is stored.
	// The study's folder is made no more readable than they are.
	Sources []string
	// Accounts say what became of every row of the data files. They are shown to the user, and are not stored.
	Accounts []part.RowAccount
	// IsFixed tells that the user has changed the simulator of the stored study in order to repair it.
	IsFixed bool
	// Slots is how many slots the study should be able to keep busy, if [Draft.DependsOnSlots]. It may be left 0.
	Slots int

	study    *study.Study
	visit    func(*study.Cell) error // The argument of NewDraft, which is kept for drafting variants of the study.
	findings []*part.Findings        // The findings about data that have been added to the manifest.
	seconds  []float64               // For each cell, the estimated time of one run, or 0 if that is unknown.

	hasUsersModel bool          // Some cell's model is the user's own.
	triedCells    []record.Cell // The cells as the study's file gives them, whose IDs the simulator's trial has seen.
}

// NewDraft builds and checks every cell of a study, and describes the study in a manifest that has no blocks yet.
// It calls visit with each cell, and fails if visit does. Version is the version of this program.
func NewDraft(s *study.Study, version string, visit func(*study.Cell) error) (*Draft, error) {
	d := &Draft{study: s, visit: visit, Manifest: record.Manifest{
		Name: s.Name, Description: s.Description, Show: s.Show, Version: version, Created: time.Now().UTC(),
		Document: s.Document(), Replications: s.Replications, Samples: s.Samples, Execution: s.Execution,
		Models: map[string]string{}, Tables: s.Tables, Keys: s.Keys, Source: s.Source,
		ScenarioKeys: s.ScenarioKeys, Notes: slices.Clone(s.Notes),
	}}
	// The survey collects what the cells have in common, and then enters it in the manifest.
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
		return nil, survey.first.Errorf("decision.constraints",
			"do not hold at the variables' fixed values, in any cell")
	}
	survey.describe(&d.Manifest)
	d.Sources = s.Paths()
	d.triedCells = d.Cells
	// The key until can be checked only now that the study's columns are known.
	return d, d.checkUntil()
}

// addCell adds a cell to the manifest, with what was found in its data and with the estimates of its cost.
func (d *Draft) addCell(c *study.Cell) {
	model, method := &c.Plan.Problem.Model, c.Plan.Method
	cell := record.Cell{ID: c.ID, Labels: c.Labels, Spec: c.Spec(), Excluded: c.Plan.Problem.Excluded}
	cell.SetValues(c.Values)
	// Several budgets mean that the budget has been raised, which a later submission has to know.
	if len(method.Budgets) > 1 {
		cell.Budgets = method.Budgets
	}
	cell.Risk = method.Risk
	// More runs do not remove the bias of a method's own estimate of an optimal value, or of a tail risk such as CVaR.
	// A method that scores its final decision afresh does not report its own estimate of the risk. OfOptimum marks the
	// first kind of method, and only a tail risk has a level Alpha.
	hasTail := method.Risk.Alpha > 0
	cell.BiasedValue = method.OfOptimum || hasTail && !method.Kind.ScoresItsDecision()
	d.addFindings(c.Findings())
	d.addFindings(c.ObservedFindings())
	d.Notes = appendNew(d.Notes, c.DecisionNotes())
	d.Cells = append(d.Cells, cell)
	seconds := 0.0
	if model.Seconds > 0 {
		seconds = c.Plan.Seconds(model.Seconds)
	}
	d.seconds = append(d.seconds, seconds)
	if !cell.Excluded {
		d.Simulations += c.Plan.Simulations() * float64(d.Replications)
	}
	// The most numbers that a run keeps of its series limit the size of a block.
	d.SeriesNumbers = max(d.SeriesNumbers, c.Plan.SeriesSamples()*part.TotalItems(model.Series))
	d.Models[c.Model] = model.Version
	d.hasUsersModel = d.hasUsersModel || model.UserWritten
	// A user's model has one sampler for each input.
	for _, sampler := range model.Samplers {
		d.HasGuesses = d.HasGuesses || sampler.Guess != nil || sampler.Unknown != nil
		d.HasUnknowns = d.HasUnknowns || sampler.Unknown != nil
	}
	// Stream tells that some cell's data is simulated. Like the flags above, it decides how the summary words its
	// doubts.
	d.Stream = d.Stream || c.Data.Simulated()
}

// addFindings adds what was found in a cell's data to the draft. It skips findings that are nil or that another cell
// has already added, and stops adding once the draft describes more inputs than anybody would read.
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

// appendNew appends to a list each of the further strings that the list does not have yet.
func appendNew(list, more []string) []string {
	for _, s := range more {
		if !slices.Contains(list, s) {
			list = append(list, s)
		}
	}
	return list
}

// addLive records the live data of the first cell, and checks that every other cell reads the same live
// data, or that none reads any.
func (d *Draft) addLive(c *study.Cell, first bool) error {
	var live *record.Live
	if c.Data.Subject != "" {
		live = &record.Live{Subject: c.Data.Subject, Stages: c.Data.Stages}
		live.Inputs = c.Plan.Problem.Model.Observed()
		// This tells that the distribution of the data depends on the decision.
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

// readingOf returns a text by which two descriptions of live data can be compared.
// The texts are equal if both read the same messages into the same numbers.
func readingOf(l *record.Live) string {
	if l == nil {
		return ""
	}
	var units []string
	for _, in := range l.Inputs {
		// Gaps tells that the column holds times, of which the differences are taken.
		units = append(units, slices.Repeat([]string{fmt.Sprint(in.Unit, in.Gaps)}, len(in.Columns))...)
	}
	return fmt.Sprint(l.Subject, l.Stages, l.Columns, units)
}

// Estimate returns a rough processor time for the study, or 0 if a model's cost is unknown.
// `submit validate` shows it, and it sets how much time the checks of a simulator may take.
func (d *Draft) Estimate() (total time.Duration) {
	sum := 0.0
	for _, seconds := range d.seconds {
		sum += seconds * float64(d.Replications)
		if seconds == 0 {
			return 0
		}
	}
	const longest = 9e9 // A Duration can hold little more than this many seconds.
	return time.Duration(min(sum, longest) * float64(time.Second))
}
