package record

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// A search can run for hours before it has a result. This file takes its best decision so far from its checkpoint, so
// that `submit status` has something to show meanwhile.

// An Interim is the best decision so far of a search that has not ended.
// The post-replications that will score the final decision have not been run, so it comes with no value.
type Interim struct {
	Cell        int `json:"cell"` // Cells are numbered from 1 here.
	Replication int `json:"replication"`
	Simulations int `json:"simulations"`
	// Decision has the value of each decision column: a number, or the label of a choice.
	Decision map[string]any `json:"decision"`

	sentence string
}

// Interim returns the interim decision of the first active run in the block whose active runs are furthest on.
// It looks only at searches whose final decision is scored afresh, and returns nil if there is nothing to show.
func (s *Study) Interim(ctx context.Context) (*Interim, error) {
	if !s.AnyKind(part.Kind.ScoresItsDecision) {
		return nil, nil
	}
	listing, err := s.listing(ctx)
	if err != nil {
		return nil, err
	}
	// The candidates are the unfinished blocks of such searches that have a checkpoint and hold a single cell.
	begun := slices.DeleteFunc(slices.Clone(s.Blocks), func(b Block) bool {
		e := listing[s.BlockName(b)]
		return e == nil || e.done || b.IsPack() || !s.Cells[b.Cell].Kind.ScoresItsDecision()
	})
	if len(begun) == 0 {
		return nil, nil
	}
	// A listing shows how far a block's active runs have come, in thousandths of a run.
	block := slices.MaxFunc(begun, func(a, b Block) int {
		return cmp.Compare(listing[s.BlockName(a)].thousandths, listing[s.BlockName(b)].thousandths)
	})
	// The false leaves a damaged checkpoint in place.
	c, err := s.Checkpoint(ctx, block, false)
	if c == nil || len(c.Active) == 0 {
		return nil, err
	}
	saved := &c.Active[0].Run
	x, simulations := saved.Decision()
	// Before any simulation the decision is only the start. The lengths differ if an early checkpoint has no decision,
	// or if the table's columns are not just this cell's coordinates.
	if simulations == 0 || len(x) != len(s.DecisionColumns()) {
		return nil, nil
	}
	interim := &Interim{Cell: block.Cell + 1, Replication: saved.Partial().Replication, Simulations: simulations}
	s.describeInterim(interim, x)
	return interim, nil
}

// describeInterim fills in an interim's Decision and its sentence from the decision vector x.
func (s *Study) describeInterim(interim *Interim, x []float64) {
	const mostShown = 12 // The sentence shows at most this many of the decision's values.
	interim.Decision = map[string]any{}
	var parts []string
	for i, column := range s.DecisionColumns() {
		interim.Decision[column] = x[i]
		shown := fmt.Sprintf("%.6g", x[i])
		if s.IsChoice(column) {
			shown = s.Variable(column).Label(int(x[i]))
			interim.Decision[column] = shown
		}
		parts = append(parts, column+" = "+text.Printable(shown))
	}
	if len(parts) > mostShown {
		omitted := text.Count(len(parts)-mostShown, "more value")
		parts = append(parts[:mostShown], omitted+" that submit status --json has")
	}
	whose := ""
	if s.Runs() > 1 {
		whose = fmt.Sprintf(" of cell %d, replication %d", interim.Cell, interim.Replication)
	}
	interim.sentence = fmt.Sprintf("The best decision so far%s, after %s and not yet scored: %s.",
		whose, text.Count(interim.Simulations, "simulation"), strings.Join(parts, ", "))
}

// String describes the interim decision in a sentence for the user. It returns "" if i is nil.
func (i *Interim) String() string {
	if i == nil {
		return ""
	}
	return i.sentence
}
