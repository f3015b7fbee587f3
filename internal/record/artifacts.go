package record

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/part"
)

// Besides its outputs, a simulation of a user's simulator may leave three things in the store, which are called its
// artifacts: its log, its kept files, and its restart files. No table depends on any of them. This file names and
// stores them. It takes a set of files for a stream of bytes, which package artifact packs and unpacks.

// A SimulationID names one simulation of a study.
type SimulationID struct {
	cell        string // The cell's ID.
	replication int
	// Name tells the simulation from the others of its run. Names sort by step, by row, and by place in the row.
	Name string
}

// runPrefix returns the start of the names of all the artifacts of one run.
func runPrefix(cell string, replication int) string {
	return fmt.Sprintf("%s-%09d.", cell, replication)
}

func (id SimulationID) keyIn(folder string) string {
	return folder + runPrefix(id.cell, id.replication) + id.Name
}

// A Log is what one simulation printed. Gob matches its fields by name, so none may be renamed.
type Log struct {
	Step int
	// Variables is a JSON object of the arguments that differ within a run.
	Variables string
	Seed      uint32
	Ended     time.Time
	// Error is empty if the simulation succeeded.
	Error string
	// Text has no secrets, and may lack its middle.
	Text []byte
	// HasKept tells that the simulation's kept files were stored before the log was.
	HasKept bool
}

// Artifacts stores those of one cell's simulations. Several goroutines may use it at once.
type Artifacts struct {
	// Restarts, if it is set, counts the generations of restart files that are stored.
	Restarts *atomic.Int64

	folder Folder
	cell   string
	// hasMarkedBlank tells that this writer has stored the mark of [Artifacts.MarkBlank].
	hasMarkedBlank atomic.Bool
}

// Artifacts returns a new writer for those of a cell.
func (s *Study) Artifacts(cell int) *Artifacts {
	return &Artifacts{folder: s.Folder, cell: s.Cells[cell].ID}
}

// Identify returns the ID of the simulation with an origin. Several may share that, so the ID also has a digest of
// arguments, which must be all that the simulation is given.
func (a *Artifacts) Identify(o part.Origin, arguments []byte) SimulationID {
	// An origin says where in its run a simulation was asked for. The zeros in front make the names sort in order.
	name := fmt.Sprintf("%06d.%06d.%06d.%.8x", o.Step, o.Row+1, o.Simulation+1, sha256.Sum256(arguments))
	return SimulationID{cell: a.cell, replication: o.Replication, Name: name}
}

// SaveLog stores a simulation's log, in place of that of any earlier attempt.
func (a *Artifacts) SaveLog(ctx context.Context, id SimulationID, log *Log) error {
	return a.folder.putGob(ctx, id.keyIn(logs), log)
}

// MarkBlank records that a simulation of the cell has failed, and counts as one without outputs. Its run goes on, and
// may show no trace of that. But after a fix the cell must be computed anew, as any other that has had a failure.
func (a *Artifacts) MarkBlank(ctx context.Context) error {
	if a.hasMarkedBlank.Load() {
		return nil
	}
	if err := a.folder.put(ctx, blanks+a.cell, nil); err != nil {
		return err
	}
	a.hasMarkedBlank.Store(true)
	return nil
}

// CellsWithBlanks returns the indices of the cells that have the mark of [Artifacts.MarkBlank], under any budget.
// Package fixcheck has those cells computed anew.
func (s *Study) CellsWithBlanks(ctx context.Context) (map[int]bool, error) {
	keys, err := s.keys(ctx, blanks) // They are sorted.
	isMarked := func(id string) bool {
		_, isFound := slices.BinarySearch(keys, blanks+id)
		return isFound
	}
	cells := map[int]bool{}
	for i, c := range s.Cells {
		if slices.ContainsFunc(c.ids(), isMarked) {
			cells[i] = true
		}
	}
	return cells, err
}

// SaveKept stores a simulation's kept files, in place of those of any earlier attempt.
func (a *Artifacts) SaveKept(ctx context.Context, id SimulationID, write func(io.Writer) error) error {
	return a.folder.putStream(ctx, id.keyIn(kept), write)
}

// Each set of restart files that is stored of a simulation is a generation. They are numbered from 1.

func restartKey(id SimulationID, generation int) string {
	return fmt.Sprintf("%s.%09d", id.keyIn(restarts), generation)
}

// Generations returns those of a simulation's restart files that are in the store, the latest last.
func (a *Artifacts) Generations(ctx context.Context, id SimulationID) (generations []int, _ error) {
	prefix := id.keyIn(restarts) + "."
	keys, err := a.folder.keys(ctx, prefix)
	for _, key := range keys {
		generation, _ := strconv.Atoi(strings.TrimPrefix(key, prefix)) // Only keys that end in digits are listed.
		generations = append(generations, generation)
	}
	return generations, err
}

// SaveRestart stores a generation of a simulation's restart files.
func (a *Artifacts) SaveRestart(
	ctx context.Context, id SimulationID, generation int, write func(io.Writer) error,
) error {
	err := a.folder.putStream(ctx, restartKey(id, generation), write)
	if err == nil && a.Restarts != nil {
		a.Restarts.Add(1)
	}
	return err
}

// ReadRestart passes a generation to read. What read has seen is whole only if the result is nil.
func (a *Artifacts) ReadRestart(
	ctx context.Context, id SimulationID, generation int, read func(io.Reader) error,
) error {
	return a.folder.getStream(ctx, restartKey(id, generation), read)
}

// RemoveRestart removes a generation.
func (a *Artifacts) RemoveRestart(ctx context.Context, id SimulationID, generation int) error {
	return a.folder.Remove(ctx, restartKey(id, generation))
}

// Spent collects the restart files of the simulations that have ended. Those must stay until the simulations' outputs
// are in the store, since a stop or a kill would otherwise lose all their work. Several goroutines may use it at once.
type Spent struct {
	mu   sync.Mutex
	keys []string
}

type spentKey struct{}

// WithSpent returns a context under which [MarkSpent] adds to spent.
func WithSpent(ctx context.Context, spent *Spent) context.Context {
	return context.WithValue(ctx, spentKey{}, spent)
}

// MarkSpent notes that a simulation has ended, and which generations it has left.
func MarkSpent(ctx context.Context, id SimulationID, generations []int) {
	spent, isCollected := ctx.Value(spentKey{}).(*Spent)
	if !isCollected {
		return
	}
	spent.mu.Lock()
	defer spent.mu.Unlock()
	for _, generation := range generations {
		spent.keys = append(spent.keys, restartKey(id, generation))
	}
}

// Keys returns the keys of the restart files that have been collected.
func (s *Spent) Keys() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.keys)
}

// RestartProgress returns a text that changes whenever one of a block's simulations stores its restart files.
// It is empty if the store has none. The engine gives up on a task under which too many workers have died, and starts
// that count again whenever this text changes.
func (s *Study) RestartProgress(ctx context.Context, b Block) (string, error) {
	var own []string
	for _, member := range b.Members() {
		cell := s.Cells[member.Cell].ID
		keys, err := s.keys(ctx, restarts+cell)
		if err != nil {
			return "", err
		}
		from, to := restarts+runPrefix(cell, member.First), restarts+runPrefix(cell, member.Last+1)
		own = append(own, slices.DeleteFunc(keys, func(key string) bool { return key < from || key >= to })...)
	}
	if len(own) == 0 {
		return "", nil
	}
	return digestOf(fmt.Append(nil, own)), nil
}

// removeStrayRestarts removes the restart files that stopped or killed workers have left in a finished study. If a run
// has ever failed they all stay, since `submit resume` takes a failed simulation on from them.
func (s *Study) removeStrayRestarts(ctx context.Context) error {
	if s.Simulator == nil {
		return nil
	}
	if troubled, err := s.Troubled(ctx); troubled || err != nil {
		return err
	}
	return s.removeAll(ctx, restarts)
}

// Logged returns the simulations of a run that have a log, in order. Those from before a raise of the budget are
// among them. The command "submit logs" lists them.
func (s *Study) Logged(ctx context.Context, cell, replication int) ([]SimulationID, error) {
	byName := map[string]SimulationID{}
	// A simulation that was made under several budgets is taken from the highest, which is visited last.
	for _, id := range slices.Backward(slices.Concat([]string{s.Cells[cell].ID}, s.Cells[cell].FormerIDs)) {
		prefix := logs + runPrefix(id, replication)
		keys, err := s.keys(ctx, prefix)
		if err != nil {
			return nil, err
		}
		for _, key := range keys {
			name := strings.TrimPrefix(key, prefix)
			byName[name] = SimulationID{cell: id, replication: replication, Name: name}
		}
	}
	byOrder := func(a, b SimulationID) int { return strings.Compare(a.Name, b.Name) }
	return slices.SortedFunc(maps.Values(byName), byOrder), nil
}

// ReadLog returns a simulation's log.
func (f Folder) ReadLog(ctx context.Context, id SimulationID) (*Log, error) {
	var log Log
	return &log, f.getGob(ctx, id.keyIn(logs), &log)
}

// ReadKept passes the kept files of a simulation whose log has HasKept to read. What read has seen is whole only if
// the result is nil.
func (f Folder) ReadKept(ctx context.Context, id SimulationID, read func(io.Reader) error) error {
	isFound := false
	err := f.getStream(ctx, id.keyIn(kept), func(content io.Reader) error {
		isFound = true
		return read(content)
	})
	if !isFound && errors.Is(err, fs.ErrNotExist) {
		return f.blame(id.keyIn(kept), errMissing)
	}
	return err
}
