package record

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/study"
)

// A Draft is a checked study that has not been stored yet.
type Draft struct {
	Manifest
	Simulations float64 // estimated, of all its runs
	// Sent is the simulator, if it is to be stored with the study.
	Sent     *bundle.Packed
	study    *study.Study
	findings []*study.Findings
	seconds  []float64 // estimated, of one run of each cell; 0 if unknown
}

// NewDraft builds every cell of a study, and shows each to visit.
func NewDraft(s *study.Study, version string, visit func(*study.Cell) error) (*Draft, error) {
	d := &Draft{study: s, Manifest: Manifest{
		Format: s.Format, Name: s.Name, Description: s.Description, Version: version, Created: time.Now().UTC(), Document: s.Document(),
		Replications: s.Replications, Samples: s.Samples, Execution: s.Execution, Models: map[string]string{}, Tables: s.Tables, Keys: s.Keys,
	}}
	if !d.Rules().BareManifest {
		d.Source = s.Source
	}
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
	return d, d.checkUntil()
}

func (d *Draft) addCell(c *study.Cell) {
	model := &c.Plan.Problem.Model
	cell := Cell{ID: c.ID, Labels: c.Labels, Single: c.Plan.Method.Single, Excluded: c.Plan.Problem.Excluded}
	if !d.Rules().BareManifest {
		cell.Risk = c.Plan.Method.Risk
		cell.BiasedValue = c.Plan.Method.OfOptimum || cell.Risk.Alpha > 0 && !c.Plan.Method.Unbiased
	}
	d.Cells = append(d.Cells, cell)
	seconds := 0.0
	if model.Seconds > 0 {
		seconds = c.Plan.Seconds(model.Seconds)
	}
	d.seconds = append(d.seconds, seconds)
	if !cell.Excluded {
		d.Simulations += c.Plan.Simulations() * float64(d.Replications)
	}
	d.Models[c.Model] = model.Version
	d.Stream = d.Stream || c.Data.Simulated()
	if !d.Rules().BareManifest {
		d.addFindings(c.Findings())
	}
}

// addFindings adds those of a cell's data, which may be nil, unless there are already too many to read.
func (d *Draft) addFindings(f *study.Findings) {
	const mostInputs = 100
	if f == nil || slices.Contains(d.findings, f) || len(d.Inputs) >= mostInputs {
		return
	}
	d.findings = append(d.findings, f)
	d.Inputs = append(d.Inputs, f.Inputs...)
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
	var live *Live
	if c.Data.Subject != "" {
		live = &Live{Subject: c.Data.Subject, Stages: c.Data.Stages}
		if !d.Rules().BareManifest {
			live.Inputs = c.Plan.Problem.Model.Observed()
			live.Dependent = c.Data.Inputs.Layout().Dependent
		}
		for _, column := range c.Data.Columns {
			live.Columns = append(live.Columns, column.Name)
		}
	}
	if first {
		d.Live = live
	}
	if live.reading() != d.Live.reading() {
		return c.Errorf("data.subject", "must be the same in every cell, and so must its stages, columns and units")
	}
	return nil
}

// reading returns a text that is equal if messages are read alike.
func (l *Live) reading() string {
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
	return time.Duration(min(sum, 9e9) * float64(time.Second))
}

const (
	blockSeconds = 0.5
	blockRuns    = 1024
	manyBlocks   = 200_000
	enoughBlocks = 64
)

// Over returns the manifest of the draft as a growth of the stored study, which
// may be nil. It keeps that study's blocks, and reports whether it adds any.
func (d *Draft) Over(stored *Study, catalog *study.Catalog) (_ *Manifest, grown bool, _ error) {
	if stored != nil && stored.Format != d.Format { // it goes on by the rules that it began with
		older := *d.study
		older.Format = stored.Format
		older.Outputs = nil
		redrafted, err := NewDraft(&older, d.Version, func(*study.Cell) error { return nil })
		if err != nil {
			return nil, false, err
		}
		return redrafted.Over(stored, catalog)
	}
	m := d.Manifest
	m.Cells, m.Spans = slices.Clone(d.Cells), nil
	had := make([]int, len(m.Cells))
	if stored != nil {
		indices, err := d.match(stored, catalog)
		if err != nil {
			return nil, false, err
		}
		for old, i := range indices {
			m.Cells[i].ID = stored.Cells[old].ID
			had[i] = stored.Replications
		}
		m.Version = stored.Version
		m.Created = stored.Created
		m.Warnings = appendNew(slices.Clone(stored.Warnings), m.Warnings)
		m.Spans = slices.Clone(stored.Spans)
	}
	if m.Until != nil { // its rounds add the runs
		m.RunSeconds = d.Estimate().Seconds() / float64(m.Runs())
		return &m, stored == nil || !m.HasDocumentOf(&stored.Manifest), nil
	}
	var seconds, blocks float64
	for i, c := range m.Cells {
		size := m.Runs() / blockRuns // with no estimate, keep blocks small while they are few
		if d.seconds[i] > 0 {
			size = int(min(blockSeconds/d.seconds[i], blockRuns))
		}
		if m.Simulator != nil { // its time is that of one cell, and others may be far slower
			size = min(size, m.Runs()/enoughBlocks)
		}
		size = min(max(size, 1+m.Runs()/manyBlocks), blockRuns, m.Replications)
		if had[i] < m.Replications {
			span := Span{Cell: c.ID, First: had[i] + 1, Last: m.Replications, Size: size}
			if d.mayBeSkewed(i) && m.Runs()/size < manyBlocks/2 {
				m.Spans = append(m.Spans, span.tapered()...)
			} else {
				m.Spans = append(m.Spans, span)
			}
			grown = true
		}
		seconds += d.seconds[i] * float64(m.Replications)
		blocks += float64((m.Replications + size - 1) / size)
	}
	m.Seconds = 0
	if d.Estimate() > 0 {
		m.Seconds = seconds / blocks
	}
	return &m, grown, nil
}

// mayBeSkewed reports whether a cell may be far slower than the others, unknown to the estimate.
func (d *Draft) mayBeSkewed(cell int) bool {
	return len(d.Cells) > 1 && d.seconds[cell] == 0 || d.Simulator != nil && len(d.Cells) > TriedCells
}

// TriedCells is on how many cells a simulator is tried when it is submitted.
const TriedCells = 3

// HasDocumentOf reports whether two manifests are of a study with all the same settings.
func (m *Manifest) HasDocumentOf(other *Manifest) bool {
	return bytes.Equal(compact(m.Document), compact(other.Document))
}

func compact(document []byte) []byte {
	var b bytes.Buffer
	_ = json.Compact(&b, document) // it has been parsed
	return b.Bytes()
}

func (d *Draft) match(stored *Study, catalog *study.Catalog) ([]int, error) {
	for name, version := range stored.Models {
		if now, used := d.Models[name]; used && now != version {
			return nil, &study.Changed{Name: d.Name, Differences: []string{fmt.Sprintf("model %s: was version %q, now %q", name, version, now)}}
		}
	}
	old, err := stored.Parsed(catalog)
	if err != nil {
		return nil, err
	}
	return d.study.Match(old)
}
