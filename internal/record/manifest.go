// Package record is a study's layout in a store. The store is the whole
// record: status, results and resuming need nothing else.
package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"time"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study"
)

// Format is that of the studies that this program writes, and the newest that it reads. It is raised when what is
// stored changes, so that earlier workers leave a study alone. A method that only gives better numbers gets a new
// revision instead; see [part.Revisions].
const Format = 4

// Errors that callers tell apart.
var (
	ErrNoStudy = errors.New("no study")
	ErrNewer   = errors.New("was written by a newer version of simsweep; upgrade to use it")
	ErrDamaged = errors.New("is damaged") // or is missing
	// ErrForeign is the error of a folder that has a study's name, and that somebody else made.
	ErrForeign = errors.New("is a folder that simsweep did not make")
	// ErrReplaced is the error of a process that still works on a study that has gone.
	ErrReplaced = errors.New("was deleted, or another study has taken its name")
)

// A Manifest describes a stored study. Reading results needs only this, not the study's model.
type Manifest struct {
	Format       int             `json:"format"`
	Identity     string          `json:"identity"` // see keys.go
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
	Yardstick string           `json:"yardstick,omitempty"` // the column that measures every cell's decision alike
	Cells     []Cell           `json:"cells"`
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

	// ManifestBeforeRaise is the stored manifest from before the budget was last raised; see raise.go.
	ManifestBeforeRaise string `json:"before_raise,omitempty"`
	// WasDoneBeforeRaise tells that the study had finished then.
	WasDoneBeforeRaise bool `json:"done_before_raise,omitempty"`

	// SubmittedDigest is set if a worker has raised the format since the study was last submitted. The running
	// workflow knows the study by this digest, which is that of the manifest as it was then.
	SubmittedDigest string `json:"submitted_digest,omitempty"`
	// Lacks is what the version that began the study did not record.
	Lacks Lacks `json:"lacks,omitzero"`
	// AssumedTruth tells that runs on real data were scored under the model's built-in θ, which the study never stated.
	AssumedTruth bool `json:"assumed_truth,omitempty"`
	// Continued tells that a study which lacks something has since been given runs by a later version.
	Continued bool `json:"continued,omitempty"`
}

// Lacks says what a study's runs did not record. It stays true of the study for life, because its first runs are never
// done again. Later runs record no more, so that every run has the same columns.
type Lacks struct {
	// Identity tells that the study was begun without one. Its objects' names have none, and nor do its first objects.
	Identity bool `json:"identity,omitempty"`
	// Checks tells that runs were not checked for what today's warnings are about.
	Checks bool `json:"checks,omitempty"`
	// Risks tells that the cells do not say which risk they minimise.
	Risks bool `json:"risks,omitempty"`
	// Scores tells that runs did not keep their post-replications.
	Scores bool `json:"scores,omitempty"`
	// Ranges tells that runs kept neither their draws of θ nor any details, such as series.
	Ranges bool `json:"ranges,omitempty"`
	// OwnValues tells that runs did not keep the model's own value, so that they cannot be judged by new formulas.
	OwnValues bool `json:"own_values,omitempty"`
	// TypedValues tells that the simulator got other values than the study's document means today. It keeps getting those.
	TypedValues bool `json:"typed_values,omitempty"`
}

// A Simulator is what was found of a study's external simulator when the study was submitted.
type Simulator struct {
	// Files has the SHA-256 of each of its files, by its path from the study file's folder.
	Files map[string]string `json:"files,omitempty"`
	Trial
	// Baseline is nil if the simulator was not tried, or if the study was begun in format 3 or earlier.
	Baseline *Baseline `json:"baseline,omitempty"`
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
