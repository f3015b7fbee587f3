// Package record reads and writes a study's objects in a store, which is a folder or an S3 prefix.
// The store is the whole record of a study: showing its status, reading its results and resuming it need nothing else.
//
// Three types give access to a study, and each embeds the one before it. A [Place] is the folder that has the study's
// name. A [Folder] is the objects in that place that belong to one study. A [Study] adds the study's [Manifest].
// The page docs/store.md lists the objects and their encodings.
package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"time"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study"
)

// Format is the number of the storage format that this program writes, and the newest that it reads.
// It is raised when what is stored changes, so that the workers of earlier releases leave a study alone.
// A method that only gives better numbers gets a new revision instead; see [part.Revisions].
const Format = 4

// Callers tell these errors apart. Each text is part of a sentence, which a path or a study's name completes.
var (
	ErrNoStudy = errors.New("no study")
	ErrNewer   = errors.New("was written by a newer version of simsweep; upgrade to use it")
	ErrDamaged = errors.New("is damaged") // An object that is missing counts as damaged too.
	// ErrForeign is the error of a folder that has a study's name, and that somebody else made.
	ErrForeign = errors.New("is a folder that simsweep did not make")
	// ErrReplaced is the error of a process that still works on a study that has gone.
	ErrReplaced = errors.New("was deleted, or another study has taken its name")
)

// A Manifest describes a stored study, and is itself stored as study.json.
// It has all that is needed to read and analyse the results, so that a reader does not need the study's model.
type Manifest struct {
	// Format is the storage format that the study is in. A program refuses a later one, and migrates an earlier one.
	Format int `json:"format"`
	// Identity is random, and tells this study from any other that has had its name; see keys.go.
	Identity    string `json:"identity"`
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
	// Show names the outputs that the user wants a summary to lead with.
	Show []string `json:"show,omitempty"`
	// Version is the version of the program that first submitted the study, and Created is when it did so.
	Version string    `json:"version"`
	Created time.Time `json:"created"`
	// Document has the study's settings as they are run. [Manifest.Parsed] builds the cells from it.
	Document json.RawMessage `json:"study"`
	// Source is the study as the user wrote it for the latest submission. A report shows it. Nothing is run from it.
	Source *study.Source `json:"source,omitempty"`
	// Replications is the number of runs of each cell. With Until, it is the most that a cell may get.
	Replications int `json:"replications"`
	// Until is the rule by which a study that adds runs in rounds stops, or nil.
	Until *study.Until `json:"until,omitempty"`
	// Samples is the number of samples that are taken of the sweep, or 0 if the study has the whole grid.
	Samples int `json:"samples,omitempty"`
	// Execution has the settings that say how the work is scheduled, such as the length of a slice.
	Execution study.Execution `json:"execution"`

	// Models has the version of each model that the cells use, under the model's name.
	// A worker whose model states another version leaves the study alone.
	Models map[string]string `json:"models"`
	// Simulator is set if the model is the user's own program or function.
	Simulator *Simulator `json:"simulator,omitempty"`
	// Tables describe what was read from the study's data files.
	Tables map[string]*study.Table `json:"data,omitempty"`
	// Live is set if the study has live data.
	Live *Live `json:"live,omitempty"`
	// Inputs describe the data in those tables, and Notes say what was guessed in reading them.
	// Both are kept for showing to the user later, when the data files may not be at hand.
	Inputs []part.Profile `json:"inputs,omitempty"`
	Notes  []string       `json:"notes,omitempty"`
	// HasGuesses tells that some input has no data, but is guessed or is an unknown to be calibrated.
	// HasUnknowns tells that some input is such an unknown. A summary words what a range rests on accordingly.
	HasGuesses  bool `json:"has_guesses,omitempty"`
	HasUnknowns bool `json:"has_unknowns,omitempty"`
	// Stream tells that some cell's observations are simulated.
	// Each run then has data of its own, so the runs do not end at one decision.
	Stream bool `json:"simulated_data"`

	// Keys are the keys of the study file that are swept. Each has a column in the tables, and a label in every cell.
	Keys []string `json:"swept"`
	// ScenarioKeys is how many of those keys, the first ones, are columns of the study's scenarios. They vary together.
	ScenarioKeys int `json:"scenario_keys,omitempty"`
	// Final and Trace name the numeric columns of the two tables.
	Final []string `json:"final_columns"`
	Trace []string `json:"trace_columns"`
	// Draws are further columns of the stored final files, which no table shows. They describe each run's draw of θ.
	Draws []string `json:"draw_columns,omitempty"`
	// KeepsOwnValue tells that those files also have a column with the model's own value, whatever the objective is.
	// With that column, stored runs can be judged by a new objective.
	KeepsOwnValue bool `json:"own_value,omitempty"`
	// Judgement counts how often the study's formulas, such as its objective and limits, have changed.
	// Each result file and checkpoint records the count under which it was made; see rejudge.go.
	Judgement int `json:"judgement,omitempty"`
	// readsAnyJudgement lets files with another count be read. It is set only while the results are being rewritten.
	readsAnyJudgement bool
	// Variables and Outputs are the decision's variables and the model's outputs, whose columns the user has named.
	Variables region.Variables `json:"variables,omitempty"`
	Outputs   []string         `json:"outputs,omitempty"`
	// outputPositions has the position of each name in Outputs, from 1, which spares [Manifest.IsOutput] a search. It
	// is nil unless the manifest was read from a store.
	outputPositions map[string]int
	// Yardstick is the column by which cells are ranked, because it measures every cell's decision in the same way.
	// It is "" if there is no such column.
	Yardstick string `json:"yardstick,omitempty"`
	// Cells describes each cell, in the order by which blocks and results refer to them.
	Cells []Cell `json:"cells"`
	// Specs are the distinct specs of the cells. A stored cell has only an index into this list.
	Specs []*study.Spec `json:"specs,omitempty"`
	// Scored tells that the cells share scarce data, and that runs keep their post-replications; see [Study.Scores].
	Scored bool `json:"scored,omitempty"`
	// Warnings are about the study as a whole, and were found when it was submitted.
	Warnings []string `json:"warnings,omitempty"`
	// Spans say how the cells' replications are cut into blocks.
	Spans []Span `json:"spans"`
	// Seconds is the estimated time of a typical block, or 0 if that is unknown.
	Seconds float64 `json:"block_seconds"`
	// RunSeconds is the estimated time of one run. It takes the place of Seconds in a study with Until.
	RunSeconds float64 `json:"run_seconds,omitempty"`
	// SeriesNumbers is the most numbers that a run is expected to keep of its series. It limits the size of a block.
	SeriesNumbers int `json:"series_numbers,omitempty"`

	// ManifestBeforeRaise is the stored manifest from before the budget was last raised; see raise.go.
	ManifestBeforeRaise string `json:"before_raise,omitempty"`
	// WasDoneBeforeRaise tells that the study had finished then.
	// Those results are then shown until the higher budget is spent.
	WasDoneBeforeRaise bool `json:"done_before_raise,omitempty"`

	// Predecessor is the identity of the study whose runs this one has taken over, if any; see successor.go.
	Predecessor string `json:"predecessor,omitempty"`
	// Fix is set if the simulator has been fixed since the first of those runs was made.
	Fix *Fix `json:"fix,omitempty"`

	// SubmittedDigest is set if a worker has raised the format since the study was last submitted. The running
	// workflow knows the study by this digest, which is that of the manifest as it was then.
	SubmittedDigest string `json:"submitted_digest,omitempty"`
	// Lacks is what the version that began the study did not record.
	Lacks Lacks `json:"lacks,omitzero"`
	// AssumedTruth tells that runs on real data were scored under the model's built-in θ, which the study never stated.
	// The cells of such a study are not ranked.
	AssumedTruth bool `json:"assumed_truth,omitempty"`
	// Continued tells that a study which lacks something has since been given runs by a later version.
	// A summary may then warn that the runs are mixed.
	Continued bool `json:"continued,omitempty"`
}

// Lacks says what was not recorded by the earlier version of this program that began a study.
// These facts hold for the study's whole life, because its first runs are never done again.
// Later runs record no more than the first did, so that every run has the same columns.
type Lacks struct {
	// Identity tells that the study was begun without an identity.
	// The names of its objects have none, and its first objects have none in their content either.
	Identity bool `json:"identity,omitempty"`
	// Checks tells that runs were not checked for the problems that the present version warns of.
	Checks bool `json:"checks,omitempty"`
	// Risks tells that the cells do not say which risk they minimise.
	Risks bool `json:"risks,omitempty"`
	// Scores tells that runs did not keep their post-replications.
	Scores bool `json:"scores,omitempty"`
	// Ranges tells that runs kept neither their draws of θ nor any details, such as series.
	Ranges bool `json:"ranges,omitempty"`
	// OwnValues tells that runs did not keep the model's own value, so that they cannot be judged by new formulas.
	OwnValues bool `json:"own_values,omitempty"`
	// TypedValues tells that the earlier version read some values of the study's document differently from the present
	// one, and so gave the simulator other values. The simulator keeps getting those.
	TypedValues bool `json:"typed_values,omitempty"`
}

// A Simulator is what was found of a study's external simulator when the study was submitted.
type Simulator struct {
	// Files has the fingerprint of each of the simulator's files, by its path from the study file's folder. A
	// submission and a worker compare their files with these, so that results of different code are never mixed.
	Files map[string]string `json:"files,omitempty"`
	// The trial's findings are stored, so that every process calls the simulator in the same way.
	Trial
	// Baseline is nil if the simulator was not tried, or if the study was begun in format 3 or earlier.
	Baseline *Baseline `json:"baseline,omitempty"`
	// StudyFile is the base name of the study's file.
	// The commands resume and replay look for that file in the current folder, and run only the simulator that it
	// names.
	StudyFile string `json:"study_file"`
	// Needs has the most of each thing that one simulation takes, in any cell.
	Needs capacity.Amounts `json:"needs,omitempty"`
	// Versions has the versions of the packages that the submitter installed, by model.requirements; see versions.go.
	Versions map[string]string `json:"versions,omitempty"`
}

// IsUntimed reports whether the study has had no trial although its simulations may well be long. Either it has asked
// for none, or the submitter lacked what they need.
func (s *Simulator) IsUntimed() bool { return s.Seconds == 0 && (s.Skipped || len(s.Needs.Held()) > 0) }

// Live describes a study's live data, which arrives on a NATS subject while the study runs.
type Live struct {
	Subject string   `json:"subject"`
	Stages  int      `json:"stages"` // The number of stages to read, or 0 if there is no end.
	Columns []string `json:"columns"`
	// Inputs are the observed inputs of the first cell. Dependent tells that they depend on the decision.
	// The analysis needs both to describe the data that has arrived, without the model.
	Inputs    []part.Input `json:"inputs,omitempty"`
	Dependent bool         `json:"dependent,omitempty"`
}

// HasRealData reports whether all the study's runs share one body of data: files, live data, or guesses in their place.
// Only then is there a question of what that data leaves unknown, which ranges answer.
func (m *Manifest) HasRealData() bool {
	return len(m.Tables) > 0 || m.Live != nil || m.HasGuesses && !m.Stream
}

// Runs returns the number of runs in the study. With Until, that is the most that it may have.
func (m *Manifest) Runs() int { return len(m.Cells) * m.Replications }

// HasDocumentOf reports whether two manifests have the same settings, that is, the same Document but for white space. A
// submission asks, to learn whether it changes the stored study or only goes on with it.
func (m *Manifest) HasDocumentOf(other *Manifest) bool {
	return bytes.Equal(compact(m.Document), compact(other.Document))
}

// compact removes a document's white space, since storing a manifest indents the document anew.
func compact(document []byte) []byte {
	var b bytes.Buffer
	_ = json.Compact(&b, document) // The document is known to be valid JSON.
	return b.Bytes()
}
