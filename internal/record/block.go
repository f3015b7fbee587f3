package record

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
)

// A Block is consecutive replications of one cell: the unit of scheduling,
// of checkpoints and of result files.
type Block struct {
	Cell        int // from 0
	First, Last int // replications, from 1
}

// Runs returns the number of runs in the block.
func (b Block) Runs() int { return b.Last - b.First + 1 }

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

// blocks lists the blocks by their first replication, so that all cells get on together.
func (m *Manifest) blocks() (blocks []Block, _ error) {
	index, covered := map[string]int{}, make([]int, len(m.Cells))
	for i, c := range m.Cells {
		index[c.ID] = i
		if !idPattern.MatchString(c.ID) || len(c.Labels) != len(m.Keys) {
			return nil, errors.New("a cell is malformed")
		}
	}
	for _, s := range m.Spans {
		cell, ok := index[s.Cell]
		if !ok || s.First != covered[cell]+1 || s.Size < 1 || s.Last > m.Replications {
			return nil, errors.New("a span is malformed")
		}
		for first := s.First; first <= s.Last; first += s.Size {
			blocks = append(blocks, Block{cell, first, min(first+s.Size-1, s.Last)})
		}
		covered[cell] = s.Last
	}
	if len(blocks) == 0 || slices.Min(covered) != m.Replications {
		return nil, errors.New("its spans do not cover its runs")
	}
	slices.SortFunc(blocks, func(a, b Block) int { return cmp.Or(a.First-b.First, a.Cell-b.Cell) })
	return blocks, nil
}
