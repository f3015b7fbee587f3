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

// An Interim is the best decision so far of a scored search that has not ended. Nothing has scored it yet.
type Interim struct {
	Cell        int `json:"cell"` // from 1
	Replication int `json:"replication"`
	Simulations int `json:"simulations"`
	// Decision has a number or the label of a choice, by column.
	Decision map[string]any `json:"decision"`

	words string
}

// Interim returns that of the run whose checkpoint is furthest on, or nil.
func (s *Study) Interim(ctx context.Context) (*Interim, error) {
	if !s.AnyKind(part.Kind.ScoresItsDecision) {
		return nil, nil
	}
	listing, err := s.listing(ctx)
	if err != nil {
		return nil, err
	}
	begun := slices.DeleteFunc(slices.Clone(s.Blocks), func(b Block) bool {
		e := listing[s.BlockName(b)]
		return e == nil || e.done || b.IsPack() || !s.Cells[b.Cell].Kind.ScoresItsDecision()
	})
	if len(begun) == 0 {
		return nil, nil
	}
	block := slices.MaxFunc(begun, func(a, b Block) int {
		return cmp.Compare(listing[s.BlockName(a)].thousandths, listing[s.BlockName(b)].thousandths)
	})
	c, err := s.Checkpoint(ctx, block, false)
	if c == nil || len(c.Active) == 0 {
		return nil, err
	}
	saved := &c.Active[0].Run
	x, simulations := saved.Decision()
	if simulations == 0 || len(x) != len(s.DecisionColumns()) {
		return nil, nil
	}
	interim := &Interim{Cell: block.Cell + 1, Replication: saved.Partial().Replication, Simulations: simulations}
	s.describeInterim(interim, x)
	return interim, nil
}

func (s *Study) describeInterim(interim *Interim, x []float64) {
	const mostShown = 12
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
		parts = append(parts[:mostShown], text.Count(len(parts)-mostShown, "more value")+" that submit status --json has")
	}
	whose := ""
	if s.Runs() > 1 {
		whose = fmt.Sprintf(" of cell %d, replication %d", interim.Cell, interim.Replication)
	}
	interim.words = fmt.Sprintf("The best decision so far%s, after %s and not yet scored: %s.",
		whose, text.Count(interim.Simulations, "simulation"), strings.Join(parts, ", "))
}

// String returns it as a sentence, or "" for nil.
func (i *Interim) String() string {
	if i == nil {
		return ""
	}
	return i.words
}
