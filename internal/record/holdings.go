package record

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/simsweep/simsweep/internal/run"
)

// This file reads all that a study has computed, cell by cell and run by run, wherever it lies: in result files, in
// checkpoints, in the states of failed runs, or among the runs that an earlier study has handed down.

// A Holding is what a study has of one run. A run that has failed may have both a record and a state.
// After a fix, package fixcheck picks the runs to repeat from the holdings, and carry.go copies them to the successor.
type Holding struct {
	Replication int
	// Record is set if the run has ended. Its numbers are in the columns of [Manifest.Layout].
	Record *run.Record
	// Active is set if the run has a state from which it can go on.
	Active *Active
}

func (h *Holding) hasSucceeded() bool { return h.Record != nil && h.Record.Error == "" }

// Layout returns the columns of the whole study.
func (m *Manifest) Layout() Layout { return Layout{Final: m.Columns(Final), Trace: m.Trace} }

// Holdings read a study's runs. Each cell can be read once, and different cells at the same time.
type Holdings struct {
	byCell [][]heldMember
}

// A heldMember is one cell's part of a block. The members of a pack share one reading of it.
type heldMember struct {
	first, member int
	read          func() ([][]Holding, error)
}

// Holdings returns a reader of the study's runs. The study must not be running.
func (s *Study) Holdings(ctx context.Context) (*Holdings, error) {
	listing, err := s.listing(ctx)
	if err != nil {
		return nil, err
	}
	// These are runs from a predecessor that no round of `until` has asked for yet. A second fix must keep them too.
	unplanned, err := s.unplannedInheritance(ctx)
	if err != nil {
		return nil, err
	}
	h := &Holdings{byCell: make([][]heldMember, len(s.Cells))}
	for _, b := range slices.Concat(s.Blocks, unplanned) {
		isBegun := listing[s.BlockName(b)] != nil
		read := sync.OnceValues(func() ([][]Holding, error) { return s.holdingsOf(ctx, b, isBegun) })
		for i, member := range b.Members() {
			held := heldMember{first: member.First, member: i, read: read}
			h.byCell[member.Cell] = append(h.byCell[member.Cell], held)
		}
	}
	return h, nil
}

// Each calls visit with each of a cell's runs of which the study has anything, in the order of their replications.
func (h *Holdings) Each(cell int, visit func(Holding) error) error {
	members := h.byCell[cell]
	slices.SortFunc(members, func(a, b heldMember) int { return a.first - b.first })
	for i, next := range members {
		members[i] = heldMember{} // This lets a block be freed once its last member has been visited.
		byMember, err := next.read()
		if err != nil {
			return err
		}
		for _, held := range byMember[next.member] {
			if err := visit(held); err != nil {
				return err
			}
		}
	}
	return nil
}

// holdingsOf reads one block, and returns the runs of each of its members.
func (s *Study) holdingsOf(ctx context.Context, b Block, isBegun bool) ([][]Holding, error) {
	all := &Checkpoint{Layout: s.Layout()}
	// A block that has not begun may still have runs, which a predecessor has left for it.
	gather := s.Inherit
	if isBegun {
		gather = s.gatherBegun
	}
	if err := gather(ctx, b, all); err != nil {
		return nil, err
	}
	// A run may be there twice, as when it has failed and is being tried again. A success counts above all else.
	// Otherwise the later of two states counts.
	byRun := make([]map[int]Holding, len(b.Members()))
	for i := range byRun {
		byRun[i] = map[int]Holding{}
	}
	for _, r := range all.Records {
		if held := byRun[r.Member][r.Replication]; !held.hasSucceeded() {
			byRun[r.Member][r.Replication] = Holding{Replication: r.Replication, Record: &r}
		}
	}
	for _, a := range all.Active {
		replication := a.Run.Partial().Replication
		if held := byRun[a.Member][replication]; !held.hasSucceeded() {
			byRun[a.Member][replication] = Holding{Replication: replication, Record: held.Record, Active: &a}
		}
	}
	byMember := make([][]Holding, len(byRun))
	for i, runs := range byRun {
		byMember[i] = slices.SortedFunc(maps.Values(runs), func(a, b Holding) int {
			return cmp.Compare(a.Replication, b.Replication)
		})
	}
	return byMember, nil
}

// gatherBegun adds to all whatever is stored of a block that has results or a checkpoint, or both.
func (s *Study) gatherBegun(ctx context.Context, b Block, all *Checkpoint) error {
	final, _, err := s.Read(ctx, Final, b)
	if final != nil {
		all.Records, err = s.Succeeded(ctx, b, final, all.Layout)
	}
	if err != nil {
		return err
	}
	all.Records = append(all.Records, failedAmong(final)...)

	failedStates, err := s.failedStates(ctx, b)
	if err != nil {
		return err
	}
	all.Active = failedStates

	// The false leaves a damaged checkpoint in place. Its records may have other columns than the study has now, and
	// are converted by name.
	c, err := s.Checkpoint(ctx, b, false)
	if c == nil {
		return err
	}
	for _, r := range c.Records {
		all.Records = append(all.Records, all.Layout.Convert(r, c.Layout))
	}
	all.Active = append(all.Active, c.Active...)
	return nil
}

// failedAmong returns a record for each run that has failed, given the final rows of each of a block's members.
// [Study.Succeeded] gives the records of the other runs.
func failedAmong(final []*Rows) (failed []run.Record) {
	for member, rows := range final {
		for i, failure := range rows.Error {
			if failure != "" {
				failed = append(failed, run.Record{
					Member: member, Replication: rows.Replication[i], Error: failure,
					SimulatorVersion: rows.simulatorVersion(i),
				})
			}
		}
	}
	return failed
}
