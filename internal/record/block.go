package record

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
)

// This file defines blocks, and expands the manifest's compact description of them, the spans, into a list.

// A Block is consecutive replications of one cell. It is the unit of scheduling, of checkpoints and of result files.
//
// In a study with the key `until`, which adds runs round by round, a block may instead be a pack.
// A pack has several members, each of which is consecutive replications of a different cell.
// Packs save a sweep of many small cells most of its writes.
type Block struct {
	Cell        int // Cells are indexed from 0.
	First, Last int // Replications are numbered from 1, and Last is included.
	// pack has all the members of a pack, and is otherwise nil. In a pack, the fields above describe the first member.
	pack []Block
}

// packOf returns the block that consists of the given members, of which there must be at least one.
func packOf(members []Block) Block {
	b := members[0]
	if len(members) > 1 {
		b.pack = members
	}
	return b
}

// IsPack reports whether the block has replications of several cells.
func (b Block) IsPack() bool { return b.pack != nil }

// Members returns one block for each cell that has runs in b. A block that is not a pack is its own only member.
func (b Block) Members() []Block {
	if b.IsPack() {
		return b.pack
	}
	return []Block{b}
}

// Runs returns the number of runs in the block.
func (b Block) Runs() (runs int) {
	for _, member := range b.Members() {
		runs += member.Last - member.First + 1
	}
	return runs
}

// A Span is consecutive replications of one cell that one submission added. They are cut into blocks of Size runs, the
// last of which may be shorter. The manifest stores spans in place of a list of blocks.
type Span struct {
	Cell  string `json:"cell"` // This is the cell's ID.
	First int    `json:"first"`
	Last  int    `json:"last"`
	Size  int    `json:"size"`
}

// BlockName returns the name by which a block's objects are stored: the cell's ID, and the first and last replication.
func (m *Manifest) BlockName(b Block) string {
	return fmt.Sprintf("%s-%09d-%09d", m.Cells[b.Cell].ID, b.First, b.Last)
}

// idPattern is the form of a cell's ID, and also of a study's identity.
var idPattern = regexp.MustCompile(`^[0-9a-f]{16}$`)

func isMalformed(id string) bool { return !idPattern.MatchString(id) }

// layOut checks the cells and spans of a manifest that has just been read, and fills in s.Blocks from the spans.
func (s *Study) layOut() error {
	s.cellIndex = map[string]int{}
	// planned counts each cell's replications, as far as the spans have been read.
	s.planned = make([]int, len(s.Cells))
	for i, c := range s.Cells {
		s.cellIndex[c.ID] = i
		// An ID becomes a part of objects' names, so a stored manifest must not be able to put a path there. A cell has
		// one label for each swept key. FormerIDs are the IDs that it had under lower budgets, which name objects too.
		if isMalformed(c.ID) || slices.ContainsFunc(c.FormerIDs, isMalformed) || len(c.Labels) != len(s.Keys) {
			return errors.New("a cell is malformed")
		}
	}
	for _, span := range s.Spans {
		// Each span must begin where its cell's previous span ended.
		cell, ok := s.cellIndex[span.Cell]
		if !ok || span.First != s.planned[cell]+1 || span.Size < 1 || span.Last > s.Replications {
			return errors.New("a span is malformed")
		}
		for first := span.First; first <= span.Last; first += span.Size {
			s.Blocks = append(s.Blocks, Block{Cell: cell, First: first, Last: min(first+span.Size-1, span.Last)})
		}
		s.planned[cell] = span.Last
	}
	// Every cell must have all its replications, except under `until`, where the rounds add them later.
	if len(s.Cells) == 0 || s.Until == nil && slices.Min(s.planned) != s.Replications {
		return errors.New("its spans do not cover its runs")
	}
	// Blocks are started in this order. Sorting by replication before cell makes all the cells advance together.
	slices.SortFunc(s.Blocks, func(a, b Block) int { return cmp.Or(a.First-b.First, a.Cell-b.Cell) })
	return nil
}

// RunsOf returns how many runs are planned for a cell.
// That is the study's number of replications, or under `until` the number that the rounds so far have given the cell.
func (s *Study) RunsOf(cell int) int { return s.planned[cell] }

// Runs returns how many runs are planned for all the cells together.
// It hides [Manifest.Runs], which under `until` is only the most that there may be.
func (s *Study) Runs() (runs int) {
	for _, n := range s.planned {
		runs += n
	}
	return runs
}
