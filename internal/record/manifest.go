// Package record is a study's layout in a store. The store is the whole
// record: status, results and resuming need nothing else.
package record

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/rules"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/storage"
)

// objectFormat is the version of the encodings of results and sealed objects, which every format so far shares.
const objectFormat = 1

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
	Inputs []part.Profile `json:"inputs,omitempty"`
	Notes  []string       `json:"notes,omitempty"`
	Stream bool           `json:"simulated_data"`

	Keys  []string `json:"swept"`
	Final []string `json:"final_columns"` // the numeric ones
	Trace []string `json:"trace_columns"`
	// Variables, Outputs and Limits say which of those columns have the study's own names.
	Variables region.Variables `json:"variables,omitempty"`
	Outputs   []string         `json:"outputs,omitempty"`
	Limits    []string         `json:"limits,omitempty"`    // on outputs, as the study has them
	Objective string           `json:"objective,omitempty"` // its formula, if all cells have the same one
	Yardstick string           `json:"yardstick,omitempty"` // the column by which cells can be ranked
	Maximise  bool             `json:"maximise,omitempty"`
	Cells     []Cell           `json:"cells"`
	// Scored tells that cells share scarce data, and that runs keep their post-replications; see [Study.Scores].
	Scored bool `json:"scored,omitempty"`
	// Warnings are about the study as a whole, and were found when it was submitted.
	Warnings   []string `json:"warnings,omitempty"`
	Spans      []Span   `json:"spans"`
	Seconds    float64  `json:"block_seconds"`         // estimated, of a typical block; 0 if unknown
	RunSeconds float64  `json:"run_seconds,omitempty"` // likewise of a run, under until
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

// A Cell is one combination of swept values. Its ID survives the study's growth; its number may not.
type Cell struct {
	ID     string   `json:"id"`
	Labels []string `json:"labels"`
	// BiasedValue tells that its runs' values share a bias, which more runs do not shrink.
	BiasedValue bool      `json:"biased_value,omitempty"`
	Risk        part.Risk `json:"risk,omitzero"` // that its method minimises
	// Single tells that a run is one simulation.
	Single bool `json:"single,omitempty"`
	// Excluded tells that its swept variables break a linear constraint, so that its runs simulate nothing.
	Excluded bool `json:"excluded,omitempty"`
}

// Rules returns those of the study's format.
func (m *Manifest) Rules() rules.Rules { return rules.Of(m.Format) }

// Sign is 1 if low values of the yardstick are good, and −1 if high ones are.
func (m *Manifest) Sign() float64 {
	if m.Maximise && m.Yardstick != "gap" {
		return -1
	}
	return 1
}

// MixesRisks reports whether the cells differ in their attitude to risk.
func (m *Manifest) MixesRisks() bool {
	return slices.ContainsFunc(m.Cells, func(c Cell) bool { return c.Risk != m.Cells[0].Risk })
}

// Runs returns the number of runs in the study, which under until is the most.
func (m *Manifest) Runs() int { return len(m.Cells) * m.Replications }

// Parsed returns the stored study, ready to build its cells.
func (m *Manifest) Parsed(catalog *study.Catalog) (*study.Study, error) {
	s, err := study.Restore(m.Document, m.Tables, m.Format, catalog)
	if err == nil && m.Simulator != nil {
		s.Outputs = m.Simulator.Outputs
	}
	return s, err
}

// A Study is a stored study, as it was when it was opened.
type Study struct {
	Manifest
	Folder
	Digest string // of the manifest
	Blocks []Block
	// Under until, these are of the latest round.
	Round, CellsLeft int
	// RoundCells counts the cells that got runs in each round.
	RoundCells []int

	cellIndex map[string]int           // by ID
	planned   []int                    // for each cell, the replications that blocks hold
	stored    map[Table]func() []Field // the columns of its files
}

// A Folder is the place of one study in a store.
type Folder struct {
	store  storage.Store
	prefix string
}

// At returns the place of the named study, which need not exist.
func At(store storage.Store, name string) (Folder, error) {
	if !study.ValidName(name) {
		return Folder{}, fmt.Errorf("%w is called %q: a name has only letters, digits, - and _", ErrNoStudy, name)
	}
	return Folder{store, name + "/"}, nil
}

// Location returns where the study is kept.
func (f Folder) Location() string {
	return strings.TrimSuffix(f.store.String(), "/") + "/" + strings.TrimSuffix(f.prefix, "/")
}

const manifestKey = "study.json"

func (f Folder) get(ctx context.Context, key string) ([]byte, error) {
	return f.store.Get(ctx, f.prefix+key)
}

func (f Folder) put(ctx context.Context, key string, data []byte) error {
	return f.store.Put(ctx, f.prefix+key, data)
}

// Remove deletes objects of the study.
func (f Folder) Remove(ctx context.Context, keys ...string) error {
	for _, key := range keys {
		if err := f.store.Delete(ctx, f.prefix+key); err != nil {
			return err
		}
	}
	return nil
}

func (f Folder) list(ctx context.Context, prefix string) ([]storage.Object, error) {
	objects, err := f.store.List(ctx, f.prefix+prefix)
	for i := range objects {
		objects[i].Key = strings.TrimPrefix(objects[i].Key, f.prefix)
	}
	return objects, err
}

// blame returns an error about one object.
func (f Folder) blame(key string, err error) error {
	return fmt.Errorf("%s/%s %w", f.Location(), key, err)
}

// Names lists the studies in a store, and any other folders.
func Names(ctx context.Context, store storage.Store) (names []string, _ error) {
	objects, err := store.List(ctx, "")
	for _, o := range objects {
		if name, folder := strings.CutSuffix(o.Key, "/"); folder && study.ValidName(name) {
			names = append(names, name)
		}
	}
	return names, err
}

// Open reads the named study.
func Open(ctx context.Context, store storage.Store, name string) (*Study, error) {
	f, err := At(store, name)
	if err != nil {
		return nil, err
	}
	data, err := f.get(ctx, manifestKey)
	if errors.Is(err, fs.ErrNotExist) {
		advice := "check --store"
		if names, _ := Names(ctx, store); len(names) > 0 && len(names) < 20 {
			advice = key.Suggest(name, names)
		}
		return nil, fmt.Errorf("%w is called %s in %s; %s", ErrNoStudy, name, store, advice)
	} else if err != nil {
		return nil, err
	}
	return f.parse(ctx, data)
}

func (f Folder) parse(ctx context.Context, data []byte) (*Study, error) {
	s := &Study{Folder: f, Digest: fmt.Sprintf("%.8x", sha256.Sum256(data))}
	err := json.Unmarshal(data, &s.Manifest) // which reads the format whatever else it trips on
	if s.Format > rules.Format {
		return nil, f.blame(manifestKey, ErrNewer)
	}
	if err == nil {
		s.Name = strings.TrimSuffix(f.prefix, "/") // a study may be renamed by moving its folder
		err = s.layOut()
	}
	if err != nil {
		return nil, f.blame(manifestKey, fmt.Errorf("%w (%w); restore it from a copy, or delete the study", ErrDamaged, err))
	}
	s.stored = map[Table]func() []Field{}
	for _, t := range []Table{Final, Trace} {
		s.stored[t] = sync.OnceValue(func() []Field { return s.storedFields(t) })
	}
	return s.WithRounds(ctx)
}

// Save stores a study's data files and then its manifest.
func (f Folder) Save(ctx context.Context, m *Manifest) (*Study, error) {
	for _, t := range m.Tables {
		if err := f.saveTable(ctx, t); err != nil {
			return nil, err
		}
	}
	data, err := json.MarshalIndent(m, "", " ")
	if err == nil {
		err = f.put(ctx, manifestKey, data)
	}
	if err != nil {
		return nil, err
	}
	return f.parse(ctx, data)
}

// Delete removes a study. The manifest goes last, so that an interrupted deletion can be repeated.
func (f Folder) Delete(ctx context.Context) error {
	if _, err := f.get(ctx, manifestKey); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w is at %s", ErrNoStudy, f.Location())
	} else if err != nil {
		return err
	}
	if err := f.Remove(ctx, contents...); err != nil {
		return err
	}
	if left, err := f.list(ctx, ""); err != nil || len(left) > 0 { // what a user put there stays
		return err
	}
	return f.Remove(ctx, "")
}

// contents are all of a study's folders and objects, with the manifest last.
var contents = []string{
	claims, overdue, visits, checkpoints, batches, failures, finals, traces, scores, rounds, liveData, notices, tables, sent, numericsKey, manifestKey,
}

// The folders of a study.
const (
	claims      = "claims/"
	overdue     = "overdue/"
	visits      = "visits/"
	sent        = "simulator/"
	checkpoints = "checkpoints/"
	batches     = "batches/"
	failures    = "failures/"
	finals      = "final/"
	traces      = "trace/"
	scores      = "scores/"
	rounds      = "rounds/"
	liveData    = "live/"
	notices     = "notices/"
	tables      = "data/"
	numericsKey = "numerics"
)
