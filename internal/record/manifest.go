// Package record is a study's layout in a store. The store is the whole
// record: status, results and resuming need nothing else.
package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/rules"
	"github.com/simsweep/simsweep/internal/study"
)

// The versions of the encodings of results and sealed objects.
const (
	objectFormat = 1
	// revisedFormat is the same encoding. It marks a checkpoint of a later revision than
	// the first, which a program that knows of no revisions would otherwise take for its own.
	revisedFormat = 2
)

// Errors that callers tell apart.
var (
	ErrNoStudy = errors.New("no study")
	ErrNewer   = errors.New("was written by a newer version of simsweep; upgrade to use it")
	ErrDamaged = errors.New("is damaged")
)

// A Manifest describes a stored study. Reading results needs only this, not the study's model.
type Manifest struct {
	Format       int             `json:"format"`
	Name         string          `json:"name"`
	Description  string          `json:"description,omitempty"`
	Show         []string        `json:"show,omitempty"`
	Version      string          `json:"version"` // of the program that first submitted it
	Created      time.Time       `json:"created"`
	Document     json.RawMessage `json:"study"`
	Source       *study.Source   `json:"source,omitempty"` // of the latest submission
	Replications int             `json:"replications"`
	Until        *study.Until    `json:"until,omitempty"`
	Samples      int             `json:"samples,omitempty"`
	Execution    study.Execution `json:"execution"`

	Models    map[string]string       `json:"models"` // their versions
	Simulator *Simulator              `json:"simulator,omitempty"`
	Tables    map[string]*study.Table `json:"data,omitempty"`
	Live      *Live                   `json:"live,omitempty"`
	// Inputs describe the data in those tables, and Notes say what was guessed in reading them.
	Inputs      []part.Profile `json:"inputs,omitempty"`
	Notes       []string       `json:"notes,omitempty"`
	HasGuesses  bool           `json:"has_guesses,omitempty"` // or unknowns
	HasUnknowns bool           `json:"has_unknowns,omitempty"`
	Stream      bool           `json:"simulated_data"`

	Keys  []string `json:"swept"`
	Final []string `json:"final_columns"` // the numeric ones
	Trace []string `json:"trace_columns"`
	// Draws are further columns of the stored final files, which no table shows; see [run.DrawColumn].
	Draws []string `json:"draw_columns,omitempty"`
	// KeepsOwnValue tells that they also have [run.OwnValueColumn].
	KeepsOwnValue bool `json:"own_value,omitempty"`
	// Judgement counts how often the study's formulas have changed. A result or a checkpoint says which it was made under.
	Judgement         int  `json:"judgement,omitempty"`
	readsAnyJudgement bool // while its results are judged anew
	// Variables and Outputs say which of those columns have the study's own names.
	Variables region.Variables `json:"variables,omitempty"`
	Outputs   []string         `json:"outputs,omitempty"`
	isOutput  map[string]int   // once it has been read
	// OldLimits, OldObjective and OldMaximise are only for earlier programs; see upgrade.go.
	OldLimits    []string `json:"limits,omitempty"`
	OldObjective string   `json:"objective,omitempty"`
	Yardstick    string   `json:"yardstick,omitempty"` // the column that measures every cell's decision alike
	OldMaximise  bool     `json:"maximise,omitempty"`
	Cells        []Cell   `json:"cells"`
	// Specs are the distinct ones of the cells, as they are stored.
	Specs []*study.Spec `json:"specs,omitempty"`
	// Scored tells that cells share scarce data, and that runs keep their post-replications; see [Study.Scores].
	Scored bool `json:"scored,omitempty"`
	// Warnings are about the study as a whole, and were found when it was submitted.
	Warnings   []string `json:"warnings,omitempty"`
	Spans      []Span   `json:"spans"`
	Seconds    float64  `json:"block_seconds"`         // estimated, of a typical block; 0 if unknown
	RunSeconds float64  `json:"run_seconds,omitempty"` // likewise of a run, under until
	// SeriesNumbers is the most that a run is expected to keep of its series.
	SeriesNumbers int `json:"series_numbers,omitempty"`
}

// A Simulator is what was found of a study's external simulator when the study was submitted.
type Simulator struct {
	// Files has the SHA-256 of each of its files, by its path from the study file's folder.
	Files map[string]string `json:"files,omitempty"`
	// Outputs are those that a trial showed; nil if it had none.
	Outputs []string `json:"outputs,omitempty"`
	// Seconds is how long a simulation took in that trial; 0 if unknown.
	Seconds float64 `json:"seconds,omitempty"`
	// StudyFile is the base name of the study's file.
	StudyFile string `json:"study_file"`
}

// Live describes a study's live data.
type Live struct {
	Subject string   `json:"subject"`
	Stages  int      `json:"stages"` // 0 for no end
	Columns []string `json:"columns"`
	// Inputs are those of the first cell, and Dependent tells that they depend on the decision.
	Inputs    []part.Input `json:"inputs,omitempty"`
	Dependent bool         `json:"dependent,omitempty"`
}

// Rules returns those of the study's format.
func (m *Manifest) Rules() rules.Rules { return rules.Of(m.Format) }

// HasRealData reports whether the study reads a file or live data, or has guesses in their place, which all its runs share.
func (m *Manifest) HasRealData() bool {
	return len(m.Tables) > 0 || m.Live != nil || m.HasGuesses && !m.Stream
}

// Runs returns the number of runs in the study, which under until is the most.
func (m *Manifest) Runs() int { return len(m.Cells) * m.Replications }

// HasDocumentOf reports whether two manifests are of a study with all the same settings.
func (m *Manifest) HasDocumentOf(other *Manifest) bool {
	return bytes.Equal(compact(m.Document), compact(other.Document))
}

func compact(document []byte) []byte {
	var b bytes.Buffer
	_ = json.Compact(&b, document) // it has been parsed
	return b.Bytes()
}

// encode returns the manifest as it is stored.
func (m *Manifest) encode() ([]byte, error) {
	stored := *m
	stored.Cells = slices.Clone(m.Cells)
	if m.Rules().UndescribedCells {
		stored.describeAsOld()
	} else if err := stored.listSpecs(); err != nil {
		return nil, err
	}
	return json.MarshalIndent(&stored, "", " ")
}

// Equal reports whether two manifests would be stored alike.
func (m *Manifest) Equal(other *Manifest) bool {
	one, err := m.encode()
	another, _ := other.encode()
	return err == nil && bytes.Equal(one, another)
}

// Parsed returns the stored study, ready to build its cells.
func (m *Manifest) Parsed(catalog *study.Catalog) (*study.Study, error) {
	s, err := study.Restore(m.Document, m.Tables, m.Format, catalog)
	if err == nil && m.Simulator != nil {
		s.Outputs = m.Simulator.Outputs
	}
	return s, err
}
