// Package study turns a study file into plans that can be run.
//
// The file is parsed into a tree of nodes, which is called its document. [Load] checks the document's top level and
// its sweep. [Study.Cell] then puts one cell's swept values into a copy of the document, checks the rest of the keys,
// and builds that cell's model, data, belief and method. A mistake is reported with its file and line.
package study

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// A Study is a study file whose top level is sound. Its cells are checked as they are built.
type Study struct {
	Name         string   // by which the store and the commands know it
	Description  string   // the user's own words, which are only shown
	Show         []string // the outputs that a summary shows first
	Replications int      // the runs of each cell; with Until, the most that it may get
	Until        *Until   // nil if every cell gets all its replications
	Samples      int      // how many cells to sample from the sweep; 0 takes every combination
	Execution    Execution
	Keys         []string // the names of the swept keys
	ScenarioKeys int      // how many of those keys, the first ones, are columns of the scenarios
	Cells        int      // the number of cells
	Source       *Source  // the file as it was written, for the report; nil for a stored study

	// Notes say what was guessed in reading the file of scenarios.
	Notes []string

	// Outputs are the names of the outputs that the simulator gave in its trial, or nil if there was no trial.
	// Set them before building a cell. A study's cells are built once to try the simulator, and again with these names.
	Outputs []string
	// Gradients is what the trial showed of a function's gradients. Set it together with Outputs.
	Gradients part.FoundGradients

	// GoesOn tells that the file is run again to finish or to grow a stored study. Set it before building a cell. Keys
	// that do nothing are then let through; see unused.go.
	GoesOn bool

	// Tables holds what the cells have read of data files, by file and way of reading.
	Tables map[string]*Table

	// The dialect has the catalog, and says by which version's rules the document's names and values are read.
	dialect
	root  *node            // the document, before any swept value is put in
	cells cellTable        // the values in which the cells differ
	looks map[string]*look // what has been worked out from the data, for cells to share; see findings.go
	dir   string           // the study file's folder; empty for a stored study, which reads no files
	paths []string         // the files that have been read; see [Study.Paths]

	keepsOpenTime bool // no input gets a cycle from its log's opening hours; see [Study.InOpenTime]
}

// A Source is a study as its author wrote it. A stored study is run from its [Study.Document], and not from this text.
type Source struct {
	File     string   `json:"file"` // the file's name, without its folder
	Text     string   `json:"text"`
	Settings []string `json:"settings,omitempty"` // each --set key=value, which overrides the file
}

// Execution holds the settings that say how the work is cut up and scheduled. They never change a result.
// The help in executionKeys explains each of them.
type Execution struct {
	Slice       time.Duration `json:"slice"`
	Batches     int           `json:"batches,omitempty"`
	MaxParallel int           `json:"max_parallel"`
	Priority    int           `json:"priority,omitempty"` // 0 stands for the default priority
	Timeout     time.Duration `json:"timeout,omitempty"`
	Heartbeat   time.Duration `json:"heartbeat"`
	// These tell that the user has set a key to its default, which would otherwise look like a key that is not set.
	// Earlier releases did not record that.
	KeepsSlice       bool `json:"keeps_slice,omitempty"`
	KeepsMaxParallel bool `json:"keeps_max_parallel,omitempty"`
	KeepsHeartbeat   bool `json:"keeps_heartbeat,omitempty"`
}

// These are the values of the keys that follow the fleet, for as long as the fleet is small.
const (
	usualSlice       = 5 * time.Second
	usualMaxParallel = 500
	usualHeartbeat   = 10 * time.Second
)

// executionOf returns the settings that a study's execution block makes.
func executionOf(block key.Settings) Execution {
	return Execution{
		Slice:       cmp.Or(block.Duration("slice"), usualSlice),
		MaxParallel: cmp.Or(block.Int("max_parallel"), usualMaxParallel),
		Heartbeat:   cmp.Or(block.Duration("heartbeat"), usualHeartbeat),
		Batches:     block.Int("batches"), Priority: block.Int("priority"), Timeout: block.Duration("timeout"),

		KeepsSlice:       block.Duration("slice") == usualSlice,
		KeepsMaxParallel: block.Int("max_parallel") == usualMaxParallel,
		KeepsHeartbeat:   block.Duration("heartbeat") == usualHeartbeat,
	}
}

// SetsSlice reports whether the user has set the slice. If not, it follows the fleet.
func (e *Execution) SetsSlice() bool { return e.KeepsSlice || e.Slice != usualSlice }

// SetsMaxParallel reports whether the user has limited the tasks in flight. If not, the limit follows the fleet.
func (e *Execution) SetsMaxParallel() bool {
	return e.KeepsMaxParallel || e.MaxParallel != usualMaxParallel
}

// SetsHeartbeat reports whether the user has set the heartbeat timeout. If not, it follows the fleet.
func (e *Execution) SetsHeartbeat() bool { return e.KeepsHeartbeat || e.Heartbeat != usualHeartbeat }

var namePattern = regexp.MustCompile(`^[A-Za-z0-9][\w-]{0,99}$`)

// ValidName reports whether a study may have the name. A valid name is safe in a file's path and in a NATS subject.
func ValidName(name string) bool { return namePattern.MatchString(name) }

// Load reads a study file and applies settings of the form key=value. The catalog has the models, beliefs and methods
// that the study may name.
func Load(path string, settings []string, c *Catalog) (*Study, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, &Error{path, 0, reason(err)}
	}
	defer func() { _ = f.Close() }()
	// One byte beyond the limit is enough for Parse to see that the file is too large.
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return nil, &Error{path, 0, reason(err)}
	}
	return Parse(path, data, settings, c)
}

// reason returns the message of a file error without the file's path, which an [Error] shows already.
func reason(err error) string {
	if inner := (*fs.PathError)(nil); errors.As(err, &inner) {
		return inner.Err.Error()
	}
	return err.Error()
}

// Parse is [Load] for a file's content.
func Parse(path string, data []byte, settings []string, c *Catalog) (*Study, error) {
	if len(data) > maxFileSize {
		return nil, &Error{path, 0, "a study file may have at most 1 MiB; data belongs in a file of its own"}
	}
	d := dialect{catalog: c}
	root, err := parse(path, data)
	if err == nil && root.form != mapping {
		err = root.errorf("this is not a study, which has keys such as model and method; submit init writes an example")
	}
	if err != nil {
		return nil, err
	}
	for _, setting := range settings {
		root, err = d.override(root, setting)
		if err != nil {
			return nil, err
		}
	}
	// A study that states no name is named after its file.
	if root.get("name") == nil {
		stem := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
		name := regexp.MustCompile(`[^\w-]+`).ReplaceAllString(stem, "-")
		// The new node borrows the root's file and line, for any error about it.
		root = d.with(root, []string{"name"}, root.beside(scalar, name))
	}
	// The user's own values get their types now, once, so that the stored document holds them as JSON.
	s := &Study{dialect: d, root: d.withTypedValues(root), Tables: map[string]*Table{}}
	s.dir, s.paths = filepath.Dir(path), []string{path}
	s.Source = &Source{File: filepath.Base(path), Text: string(text.Decode(data)), Settings: settings}
	// A study may take its scenarios from a file, which is read now.
	if err := s.loadScenarios(settings); err != nil {
		return nil, err
	}
	return s, s.readTop()
}

// Restore rebuilds a study from its stored [Study.Document]. The tables stand in for its data files.
func Restore(document []byte, tables map[string]*Table, c *Catalog) (*Study, error) {
	return restore(document, tables, dialect{catalog: c})
}

func restore(document []byte, tables map[string]*Table, d dialect) (*Study, error) {
	root, err := parse("the stored study", document)
	if err != nil {
		return nil, err
	}
	s := &Study{dialect: d, root: root, Tables: tables}
	return s, s.readTop()
}

// Paths returns the path of the study's file, and the paths of the data files that its cells have read so far.
func (s *Study) Paths() []string { return slices.Clone(s.paths) }

// Document returns the study as JSON, with its settings applied. That is what a manifest stores, and what [Restore]
// takes.
func (s *Study) Document() []byte { return []byte(s.root.json()) }

// readTop reads the keys that all the cells have in common, and works out from the sweep how many cells there are.
func (s *Study) readTop() error {
	s.looks = map[string]*look{}
	top, err := decode(s.root, "", "a study", rootKeys, blockNames...)
	if err != nil {
		return err
	}
	s.Name = top.Text("name")
	s.Description = top.Text("description")
	s.Show = top.Texts("show")
	s.Replications = top.Int("replications")
	if !ValidName(s.Name) {
		return s.root.nearest("name").mustBe("name",
			"up to 100 letters, digits, - and _, starting with a letter or digit")
	}
	e, err := decode(s.root.get("execution"), "execution", "execution", executionKeys)
	if err != nil {
		return err
	}
	s.Execution = executionOf(e)
	if err := s.readUntil(top); err != nil {
		return err
	}
	s.Samples = top.Int("samples")
	if err := s.readCells(); err != nil {
		return err
	}
	// Under until, Replications is only a ceiling, and so the product is not the number of runs.
	if runs := s.Cells * s.Replications; runs > maxRuns && s.Until == nil {
		return s.root.nearest("replications").errorf("the study has %s; the limit is %s", text.Count(runs, "run"),
			text.Count(maxRuns, ""))
	}
	return nil
}
