package analysis

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stats"
)

// An analyser fills in a result, and holds what it needs only on the way.
type analyser struct {
	*Result
	tallies  [][]stats.Tally // by cell and column
	standing *plan.Standing  // nil without until
	// notZeroOne has the quantities of which some run, in any cell, has given something other than 0 and 1.
	notZeroOne map[quantity]bool
}

// Of analyses a study, which may still be running.
func Of(ctx context.Context, study *record.Study) (*Result, error) {
	study, err := study.Readable(ctx)
	if err != nil {
		return nil, err
	}
	a := newAnalyser(study)
	a.Ranking = Ranking{Obstacle: a.obstacle(), Best: -1}
	if err := a.readRuns(ctx); err != nil {
		return nil, err
	}
	if err := a.readDetails(ctx); err != nil {
		return nil, err
	}
	if err := a.readStanding(ctx); err != nil {
		return nil, err
	}
	if err := a.examineData(ctx); err != nil {
		return nil, err
	}
	for i := range a.Cells {
		a.estimate(i)
	}
	a.orderOutputs()
	if err := a.findShapes(ctx); err != nil {
		return nil, err
	}
	if err := a.findRanges(ctx); err != nil {
		return nil, err
	}
	gaps, err := plan.ReadGaps(ctx, a.Study)
	if err != nil {
		return nil, err
	}
	for i := range a.Cells {
		a.judgeLimits(i, gaps[i])
	}
	if err := a.rank(ctx); err != nil {
		return nil, err
	}
	if err := a.findFront(ctx); err != nil {
		return nil, err
	}
	a.judgeUntil()
	a.findScarcest()
	a.findInfluences()
	a.answer()
	if a.Answer.Form == NoAnswer {
		if a.Answer.Interim, err = study.Interim(ctx); err != nil {
			return nil, err
		}
	}
	return a.Result, nil
}

func newAnalyser(study *record.Study) *analyser {
	r := &Result{Study: study, Cells: make([]Cell, len(study.Cells)), columns: map[string]int{}}
	for at, name := range study.Final {
		r.columns[name] = at
	}
	r.findItemColumns()
	r.isExact = study.Simulator != nil && study.Simulator.Deterministic && study.EveryKind(part.Kind.IsOneSimulation)
	if study.AnyKind(part.Kind.IsOneSimulation) {
		if study.Has("value") {
			r.Outcomes = []string{"value"}
		}
		r.Outcomes = append(r.Outcomes, study.Outputs...)
	}
	// Runs with simulated data of their own solve different problems, so none is the best.
	r.Recommends = study.AnyKind(part.Kind.ScoresItsDecision) && !study.Stream

	a := &analyser{Result: r, tallies: make([][]stats.Tally, len(r.Cells)), notZeroOne: map[quantity]bool{}}
	for i := range r.Cells {
		a.tallies[i] = make([]stats.Tally, len(study.Final))
		r.Cells[i] = Cell{
			Versus: stats.Unknown(), ChanceBest: math.NaN(), ChanceKept: math.NaN(), shortfall: math.NaN(),
			Trade: Trade{Against: -1, Cost: stats.Unknown(), Gain: stats.Unknown()},
		}
	}
	return a
}

// A reader takes the rows of one cell after another, so that it need hold no more than one cell's.
type reader interface {
	add(*record.Rows)
	endCell(cell int)
}

// readRuns makes the one pass over the whole final table.
func (a *analyser) readRuns(ctx context.Context) error {
	revisions := newRevisionReader(a.Study)
	readers := []reader{newPercentileReader(a), newChoiceReader(a), &recommender{analyser: a}, revisions}
	current := -1
	endCell := func() {
		if current < 0 {
			return
		}
		for _, r := range readers {
			r.endCell(current)
		}
	}
	err := a.Study.Only(a.Study.Final...).Each(ctx, record.Final, func(rows *record.Rows) error {
		if rows.Cell != current {
			endCell()
			current = rows.Cell
		}
		a.countRuns(rows)
		a.tallyNumbers(rows)
		for _, r := range readers {
			r.add(rows)
		}
		return nil
	})
	if err != nil {
		return err
	}
	endCell()
	a.Mixtures = revisions.mixtures()
	slices.SortStableFunc(a.RunWarnings, func(one, other Warning) int { return other.Runs - one.Runs })
	return nil
}

func (a *analyser) countRuns(rows *record.Rows) {
	c := &a.Cells[rows.Cell]
	for i, warnings := range rows.Warning {
		if rows.Error[i] != "" {
			c.Failed++
			continue
		}
		c.OK++
		if warnings != "" {
			c.Warned++
			a.addWarnings(rows.Cell, warnings)
		}
	}
}

func (a *analyser) tallyNumbers(rows *record.Rows) {
	for at, values := range rows.Numbers {
		tally := &a.tallies[rows.Cell][at]
		for _, v := range values {
			tally.AddKnown(v)
		}
		if slices.ContainsFunc(values, isNotZeroOne) {
			a.notZeroOne[a.quantityOf(rows.Cell, a.Study.Final[at])] = true
		}
	}
}

// tally returns a cell's tally of the named column, which is empty if the study has no such column.
func (a *analyser) tally(cell int, column string) *stats.Tally {
	if at, ok := a.columns[column]; ok {
		return &a.tallies[cell][at]
	}
	return &stats.Tally{}
}

// mean returns a cell's plain mean of a column, or NaN.
func (a *analyser) mean(cell int, column string) float64 {
	if t := a.tally(cell, column); t.N > 0 {
		return t.Mean
	}
	return math.NaN()
}
