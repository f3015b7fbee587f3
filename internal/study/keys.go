package study

import (
	"github.com/simsweep/simsweep/algo/belief"
	"github.com/simsweep/simsweep/algo/method"
	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stream"
)

// This file declares the keys of a study file's fixed blocks, and the catalog of models, beliefs and methods, each of
// which declares keys of its own. The declarations are used to check a study, and to generate the reference manual and
// the JSON schema, so each Help is text that users read.

// Limits of a study.
const (
	maxCells     = 100_000
	maxRuns      = 100_000_000
	maxDimension = 1000 // coordinates of the decision
)

// A Catalog lists the models, beliefs and methods that a study may name.
type Catalog struct {
	Models  []part.Entry[part.Model]
	Beliefs []part.Entry[*part.BeliefPlan]
	Methods []part.Entry[*part.MethodPlan]
}

// NewCatalog returns the built-in models, beliefs and methods, together with any models that the user
// has written in Go.
func NewCatalog(models ...part.Entry[part.Model]) *Catalog {
	return &Catalog{append(model.Catalog(), models...), belief.Catalog(), method.Catalog()}
}

// kindOf returns the kind of the named method, or "" if there is no such method.
func (c *Catalog) kindOf(method string) part.Kind {
	for _, e := range c.Methods {
		if e.Name == method {
			return e.Kind
		}
	}
	return ""
}

// keysOf returns all the keys that a block may have, whichever model, belief or method it names.
// It returns nil for any block but those three, data and observed. It serves to find the type of a swept key before any
// cell has been built.
func (c *Catalog) keysOf(block string) []key.Key {
	switch block {
	case "model":
		return keysOf(c.Models)
	case "belief":
		return keysOf(c.Beliefs)
	case "method":
		return keysOf(c.Methods)
	case "data":
		return dataKeys
	case "observed":
		return observedKeys
	}
	return nil
}

func keysOf[T any](entries []part.Entry[T]) (keys []key.Key) {
	for _, e := range entries {
		keys = append(keys, e.Keys...)
	}
	return keys
}

// A Section is a block of a study that has fixed keys. The top level has no name.
type Section struct {
	Name, Help string
	Keys       []key.Key
}

// Sections lists the blocks that have fixed keys, for the reference manual and the schema.
func Sections() []Section {
	return []Section{
		{"", "The top level of a study.", rootKeys},
		{"decision", "What is being chosen.", decisionKeys},
		{"data", "Where the observations come from.", dataKeys},
		{"observed", "What the real system did, for calibrate.", observedKeys},
		{"scenarios", "A table with a cell for each row. A sweep applies on top of it.", scenarioKeys},
		{"until", "When the cells have enough replications.", untilKeys},
		{"execution", "How the work is cut up. These keys never change a number.", executionKeys},
	}
}

var rootKeys = []key.Key{
	{Name: "name", Kind: key.Text, Help: "Letters, digits, - and _. By default the file's name."},
	{Name: "description", Kind: key.Text, Help: "Shown in the report. It may change at any time."},
	{Name: "show", Kind: key.Texts,
		Help: "The outputs that the summary and the plots lead with; " +
			"by default those that the formulas name. It may change at any time."},
	{Name: "seed", Kind: key.Integer, Default: 1, Range: key.Between(0, 1<<53-1),
		Help: "The root of all random numbers."},
	{Name: "replications", Kind: key.Integer, Default: 1, Range: key.Between(1, maxRuns),
		Help: "The runs of each cell. With until it is the most, and by default 10,000."},
	{Name: "samples", Kind: key.Integer, Range: key.Between(1, maxCells),
		Help: "Takes this many cells, spread evenly over the swept keys, in place of their whole grid. " +
			"A range then needs no step."},
	{Name: "post_replications", Kind: key.Integer, Default: 0, Range: key.Between(0, 1e11),
		Help: "Scores each final decision on this many fresh simulations."},
}

// blockNames are the other keys at the top of a study. Editors find the schema of a JSON file through $schema.
var blockNames = []string{"model", "decision", "data", "observed", "belief", "method", "scenarios", "sweep",
	"until", "execution", "$schema"}

var decisionKeys = []key.Key{
	{Name: "variables", Kind: key.Named, Keys: variableKeys,
		Help: "The decision by name, in place of start, lower and upper."},
	{Name: "objective", Kind: key.Text,
		Help: "A formula over outputs, variables and parameters, taken for each simulation. " +
			"By default the output value."},
	{Name: "constraints", Kind: key.Texts,
		Help: "Comparisons. One that names no output must be linear, " +
			"and holds in every call of the simulator. One that names an output holds for its mean, " +
			"or as cvar(loss, 0.95) <= 10 or var(loss, 0.95) <= 10, for its tail over single simulations."},
	{Name: "assurance", Kind: key.Number, Range: key.Between(0.5, 0.999),
		Help: "The least chance, given the data, that all the limits on outputs really hold. " +
			"Without it they need hold only on average over θ."},
	{Name: "tradeoff", Kind: key.Texts,
		Help: "Two formulas, each to be low, such as [cost, wait]. " +
			"The summary marks the cells that no other beats on both."},
	{Name: "missing", Kind: key.Text, Default: "fail",
		Help: "What a missing objective does: fail the run, skip the simulation, or count as a number given here."},
	{Name: "missing_in_limits", Kind: key.Choice, Default: "suspect", Choices: []string{"suspect", "skip"},
		Help: "What to make of a simulation that lacks a limit's output: " +
			"suspect that it broke the limit, or skip it as harmless."},
	{Name: "start", Kind: key.Numbers,
		Help: "The first decision. By default the model's, or the middle of the bounds. " +
			"One number serves every coordinate."},
	{Name: "lower", Kind: key.Numbers, Infinite: true, Help: "The lower bounds. By default the model's, or none."},
	{Name: "upper", Kind: key.Numbers, Infinite: true, Help: "The upper bounds, likewise."},
	{Name: "sum_at_most", Kind: key.Number, Help: "A limit on the sum of the coordinates."},
	{Name: "goal", Kind: key.Choice, Default: "min", Choices: []string{"min", "max"},
		Help: "Whether low or high values are good. Risk always looks at the bad tail."},
}

var dataKeys = []key.Key{
	{Name: "file", Kind: key.Text,
		Help: "A CSV, TSV, xlsx or Parquet file, which may be gzipped, or a folder of Parquet files, " +
			"relative to the study file. Without a file or a subject, data is simulated from the model's truth."},
	{Name: "subject", Kind: key.Text, Help: "A JetStream subject of live data. Each message is one stage."},
	{Name: "stages", Kind: key.Integer, Range: key.Between(1, stream.MaxStages),
		Help: "How many stages: by default 1 of simulated data, all of a file, and live data until cancelled."},
	// Vars has a letter for each variable that the formula may use: k is the stage's number.
	{Name: "batch", Kind: key.Formula, Vars: "kN",
		Help: "The rows in a stage, N being those before it: by default 1 simulated row, or the whole file."},
	{Name: "at", Kind: key.Numbers,
		Help: "The decision in force when the data was observed. Simulated data without it follows the " +
			"run's own decision."},
	{Name: "at_columns", Kind: key.Texts, Help: "The columns that give each row's decision, in place of at."},
	{Name: "where", Kind: key.Text,
		Help: "Only the rows of which this formula is true count. It may name the file's columns, " +
			"and take weekday() and hour() of a time."},
	{Name: "header", Kind: key.Bool,
		Help: "Whether the file has one. If not, its columns are named 1, 2 and so on. By default it must have one."},
	{Name: "sheet", Kind: key.Text, Help: "The sheet of a workbook. By default the only one that has the columns."},
	{Name: "decimal", Kind: key.Choice, Choices: []string{"point", "comma"},
		Help: "The file's decimal mark, when its numbers leave that in doubt."},
	{Name: "dates", Kind: key.Choice, Choices: []string{"day-first", "month-first", "spreadsheet", "numbers"},
		Help: "The order in a date such as 01/03/2024, when the file leaves that in doubt. Or whether times such as " +
			"45292.375 are a spreadsheet's dates or plain numbers."},
	{Name: "durations", Kind: key.Choice, Choices: []string{"h:mm", "m:ss"},
		Help: "What a duration with two parts, such as 3:25, is."},
	{Name: "totals", Kind: key.Choice, Choices: []string{"keep", "drop"},
		Help: "What to do with rows that are labelled like totals or averages. " +
			"By default they are left out if they add up."},
	{Name: "dash", Kind: key.Choice, Choices: []string{"zero", "blank"},
		Help: "What a cell that holds only a dash stands for, when the file leaves that in doubt."},
	{Name: "missing", Kind: key.Texts,
		Help: "Values that stand for a blank, such as [-200]. An empty list says that every number in the " +
			"file is real."},
	{Name: "zone", Kind: key.Text,
		Help: "The time zone whose clock people live by, such as America/New_York. " +
			"Times with an offset are converted to it. " +
			"By default it is a Parquet column's own zone."},
	{Name: "file_zone", Kind: key.Text,
		Help: "The time zone in which the file's times without an offset were written, such as UTC. " +
			"By default it is zone."},
	{Name: "time", Kind: key.Text,
		Help: "The column that puts the rows in order. By default it is that of the arrivals, or the file's dates, " +
			"or else the rows keep their own order."},
	{Name: "spellings", Kind: key.Choice, Choices: []string{"merge", "keep"},
		Help: "What to do with labels that differ only in letter case, spaces or points. " +
			"By default they are merged, unless they are codes of one or two letters."},
	{Name: "encoding", Kind: key.Text,
		Help: "The name of the file's encoding, such as windows-1250 or shift_jis, " +
			"if it is neither Unicode nor Windows-1252."},
}

var executionKeys = []key.Key{
	{Name: "slice", Kind: key.Duration, Range: key.Between(0.001, 3600),
		Help: "The work between two checkpoints. By default 5 s, and longer on a large fleet."},
	{Name: "batches", Kind: key.Integer, Range: key.Between(1, 500),
		Help: "Splits each nested estimate into this many activities on a cluster. Any other request, " +
			"and by default every one, is split if it is long and slots are free."},
	{Name: "max_parallel", Kind: key.Integer, Range: key.Between(1, 50_000),
		Help: "The most activities under way or queued at once, batches included. " +
			"By default two for each slot of the fleet, and at least 500."},
	{Name: "priority", Kind: key.Integer, Range: key.Between(1, 5),
		Help: "On a busy fleet, studies of a lower number go first, and those of one number share equally. " +
			"By default 3."},
	{Name: "timeout", Kind: key.Duration, Range: key.Positive,
		Help: "A run that has computed for this long fails. No limit by default."},
	{Name: "heartbeat", Kind: key.Duration, Range: key.Between(1, 3600),
		Help: "A worker that is silent for this long loses its work to another. " +
			"By default 10 s, and longer on a large fleet."},
}
