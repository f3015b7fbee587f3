package record

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
)

// A Block is consecutive replications of one cell: the unit of scheduling,
// of checkpoints and of result files. A round's block may be a pack of several
// cells' replications, which saves a sweep of many small cells most of its writes.
type Block struct {
	Cell        int     // from 0
	First, Last int     // replications, from 1
	pack        []Block // all its members, if it has several. The fields above are the first one's.
}

func packOf(members []Block) Block {
	b := members[0]
	if len(members) > 1 {
		b.pack = members
	}
	return b
}

// IsPack reports whether the block has replications of several cells.
func (b Block) IsPack() bool { return b.pack != nil }

// Members returns the block's replications of each of its cells.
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

// A Span is the replications of a cell that one submission added, cut into blocks of Size.
type Span struct {
	Cell  string `json:"cell"` // its ID
	First int    `json:"first"`
	Last  int    `json:"last"`
	Size  int    `json:"size"`
}

// BlockName returns the name of a block's objects.
func (m *Manifest) BlockName(b Block) string {
	return fmt.Sprintf("%s-%09d-%09d", m.Cells[b.Cell].ID, b.First, b.Last)
}

var idPattern = regexp.MustCompile(`^[0-9a-f]{16}$`)

func isMalformed(id string) bool { return !idPattern.MatchString(id) }

// layOut lists the blocks of the manifest's spans by their first replication, so that all cells get on together.
func (s *Study) layOut() error {
	s.cellIndex = map[string]int{}
	s.planned = make([]int, len(s.Cells))
	for i, c := range s.Cells {
		s.cellIndex[c.ID] = i
		if isMalformed(c.ID) || slices.ContainsFunc(c.FormerIDs, isMalformed) || len(c.Labels) != len(s.Keys) {
			return errors.New("a cell is malformed")
		}
	}
	for _, span := range s.Spans {
		cell, ok := s.cellIndex[span.Cell]
		if !ok || span.First != s.planned[cell]+1 || span.Size < 1 || span.Last > s.Replications {
			return errors.New("a span is malformed")
		}
		for first := span.First; first <= span.Last; first += span.Size {
			s.Blocks = append(s.Blocks, Block{Cell: cell, First: first, Last: min(first+span.Size-1, span.Last)})
		}
		s.planned[cell] = span.Last
	}
	if len(s.Cells) == 0 || s.Until == nil && slices.Min(s.planned) != s.Replications {
		return errors.New("its spans do not cover its runs")
	}
	slices.SortFunc(s.Blocks, func(a, b Block) int { return cmp.Or(a.First-b.First, a.Cell-b.Cell) })
	return nil
}

// RunsOf returns how many runs a cell has: its replications, or under until those of the rounds so far.
func (s *Study) RunsOf(cell int) int { return s.planned[cell] }

// Runs returns the sum of those.
func (s *Study) Runs() (runs int) {
	for _, n := range s.planned {
		runs += n
	}
	return runs
}
