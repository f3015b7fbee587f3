package record

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/run"
)

// A study with until gets its blocks round by round. Each round is an object that is
// written once, when all the blocks before it are done, so the list of blocks only ever grows.

// A storedRound is the format of a round.
type storedRound struct {
	Blocks [][]storedRange
	Open   int // cells that it gives runs
}

type storedRange struct {
	Cell        string // its ID
	First, Last int
}

func roundKey(n int) string { return fmt.Sprintf("%s%06d", rounds, n) }

// WithRounds returns the study with any rounds that have been stored since it was opened.
func (s *Study) WithRounds(ctx context.Context) (*Study, error) {
	for s.Until != nil {
		var round storedRound
		key := roundKey(s.Round + 1)
		err := s.getSealed(ctx, key, &round)
		if errors.Is(err, fs.ErrNotExist) {
			break
		}
		if err != nil {
			return nil, err
		}
		longer, ok := s.withRound(&round)
		if !ok {
			return nil, s.blame(key, fmt.Errorf("%w, or belongs to a later submission", ErrDamaged))
		}
		s = longer
	}
	return s, nil
}

func (s *Study) withRound(round *storedRound) (_ *Study, ok bool) {
	longer := *s
	longer.Round++
	longer.CellsLeft = round.Open
	longer.RoundCells = append(slices.Clip(s.RoundCells), round.Open)
	longer.Blocks = slices.Clip(s.Blocks)
	longer.planned = slices.Clone(s.planned)
	for _, ranges := range round.Blocks {
		var members []Block
		for _, r := range ranges {
			cell, known := s.cellIndex[r.Cell]
			if !known || r.First != longer.planned[cell]+1 || r.Last < r.First {
				return nil, false
			}
			members = append(members, Block{Cell: cell, First: r.First, Last: r.Last})
			longer.planned[cell] = r.Last
		}
		longer.Blocks = append(longer.Blocks, packOf(members))
	}
	return &longer, true
}

// AddRound stores a round that takes each cell to so many replications, unless another
// was first. It returns the study with that round, which is s if there is nothing to add.
// RunSeconds is how long a run has lately taken, or 0.
func (s *Study) AddRound(ctx context.Context, replications []int, runSeconds float64) (*Study, error) {
	var round storedRound
	runs := 0
	for cell, n := range replications {
		if n > s.planned[cell] {
			runs += n - s.planned[cell]
			round.Open++
		}
	}
	if runs == 0 {
		return s, nil
	}
	size := s.blockSize(runs, runSeconds)
	room := 0 // in the last block
	for cell, n := range replications {
		for first := s.planned[cell] + 1; first <= n; {
			if room == 0 {
				round.Blocks = append(round.Blocks, nil)
				room = size
			}
			count := min(room, n-first+1)
			last := &round.Blocks[len(round.Blocks)-1]
			*last = append(*last, storedRange{Cell: s.Cells[cell].ID, First: first, Last: first + count - 1})
			first += count
			room -= count
		}
	}
	data, err := seal(&round)
	if err == nil {
		err = s.store.Create(ctx, s.prefix+roundKey(s.Round+1), data)
	}
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	return s.WithRounds(ctx)
}

// blockSize returns the runs in a block of a round.
func (m *Manifest) blockSize(runs int, runSeconds float64) int {
	const (
		leastBlocks = 4 // keep a laptop's slots busy, should the estimate be low
		mostRuns    = 4 * blockRuns
	)
	blocks := m.Execution.MaxParallel / 4 // for runs of unknown cost: many slots' worth, yet soon stored if they are quick
	if seconds := cmp.Or(runSeconds, m.RunSeconds); seconds > 0 {
		blocks = int(min(float64(runs)*seconds/blockSeconds, float64(4*m.Execution.MaxParallel)))
	}
	return min(1+(runs-1)/max(blocks, leastBlocks), mostRuns)
}

// A Standing is how near a study with until is to its end, judged by the runs that have ended.
type Standing struct {
	Next []int // how many replications each cell should have

	// Under within:
	Precision sequential.Precision
	Series    [][]sequential.Series // by cell, of each column
	// Under best_within:
	Selection sequential.Selection
}

// Standing reads the results that the study's until is about, and judges them.
func (s *Study) Standing(ctx context.Context) (*Standing, error) {
	columns := s.Until.Of
	if s.Until.BestWithin > 0 {
		columns = []string{s.Yardstick}
		for limit := range s.Limits {
			columns = append(columns, run.ExcessColumn(limit))
		}
	}
	series, err := s.series(ctx, columns)
	if err != nil {
		return nil, err
	}
	if s.Until.BestWithin == 0 {
		standing := &Standing{Precision: sequential.Precision{Within: s.Until.Within, Relative: s.Until.Relative}, Series: series}
		for cell := range s.Cells {
			standing.Next = append(standing.Next, standing.Precision.Next(series[cell], s.Replications))
		}
		return standing, nil
	}
	candidates := make([]sequential.Candidate, len(s.Cells))
	for cell, own := range series {
		floats.Scale(s.Sign(), own[0])
		candidates[cell] = sequential.Candidate{Costs: own[0], Excesses: own[1:], Excluded: s.Cells[cell].Excluded}
	}
	selection := sequential.Select(candidates, s.Until.BestWithin, s.Replications)
	return &Standing{Next: selection.Next, Selection: selection}, nil
}

// series returns some columns of each cell's runs.
func (s *Study) series(ctx context.Context, columns []string) ([][]sequential.Series, error) {
	series := make([][]sequential.Series, len(s.Cells))
	for cell := range series {
		for range columns {
			series[cell] = append(series[cell], nothing(s.planned[cell]))
		}
	}
	return series, s.Only(columns...).Each(ctx, Final, func(rows *Rows) error {
		for c, numbers := range rows.Numbers {
			for i, v := range numbers {
				series[rows.Cell][c][rows.Replication[i]-1] = v
			}
		}
		return nil
	})
}

// Only returns the study as if its final table had only some numeric columns, which is quicker to read.
func (s *Study) Only(columns ...string) *Study {
	narrow := *s
	narrow.Final = columns
	return &narrow
}

// checkUntil checks a draft's until against its columns, and fills in the default ones.
func (d *Draft) checkUntil() error {
	if d.study.Until == nil {
		return nil
	}
	until := *d.study.Until
	d.Until = &until
	switch {
	case d.Live != nil:
		return d.study.Errorf("until", "cannot go with data.subject, since every run must follow the live data from its start")
	case until.BestWithin > 0 && (d.Yardstick == "" || d.MixesRisks()):
		return d.study.Errorf("until.best_within", "needs cells that can be ranked: with one goal and one risk, and with decision.objective "+
			"under simulate or post_replications under the papers' methods")
	case until.BestWithin > 0, until.Of != nil:
	case d.Yardstick != "" || d.Has("value"):
		until.Of = []string{cmp.Or(d.Yardstick, "value")}
	default:
		until.Of = d.Outputs
	}
	for _, column := range until.Of {
		if numeric := slices.DeleteFunc(slices.Clone(d.Final), d.IsChoice); !slices.Contains(numeric, column) {
			return d.study.Errorf("until.of", "has %s; %s", column, key.Suggest(column, numeric))
		}
	}
	return nil
}
