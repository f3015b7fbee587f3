package submission

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/baseline"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// Before a stored study is reused or added to, a [recheck] makes sure that the user's simulator has not
// changed. This file has its last step, which does some of the study's stored runs again, on the same
// random numbers, and compares the results.
// Runs may be slow, so most of the code chooses which runs to repeat and how much time to spend.
//
// A suspect is a change that may or may not affect results, such as a package's new version.
// An edit is a suspect in which a package's code has changed under the same version.
// The more reason there is for doubt, the more runs are repeated.

// A storedRun is a run that succeeded, with its stored values of the objective and of the simulator's outputs.
type storedRun struct {
	cell, replication int
	results           baseline.Results
	rank              int           // rank is the run's place among the chosen runs of its cell, from 0.
	takes             time.Duration // takes is an estimate of the time that repeating the run will take.
	// isBesideFailure tells that the run's cell has failed runs too. The user may have mended the simulator for those,
	// which is likely to have changed this run's result.
	isBesideFailure bool
}

// An effort says how many stored runs are done again.
type effort struct {
	runsPerCell int
	// A run is begun only if it should end within one of these times from the start of the first run.
	forFirst    time.Duration // This applies to the very first run.
	forEachCell time.Duration // This applies to the first run of each cell.
	forOthers   time.Duration // This applies to all other runs.
}

// runsBesideFailure is how many runs are wanted of a cell that has failures, since a fault may affect only some seeds.
const runsBesideFailure = 30

// effort decides how much is repeated. A study grows if it is to get more runs, and is raised if it is to get a higher
// budget. longRecheck is a minute, and shortRecheck a few seconds.
func (r *recheck) effort() effort {
	switch {
	case r.edits != nil: // An edit is accepted only if every run agrees.
		all := r.stored.Replications
		return effort{runsPerCell: all, forFirst: longRecheck, forEachCell: longRecheck, forOthers: longRecheck}
	case r.suspects != nil && r.addsRuns(): // Something has changed, and new results will be mixed with the old.
		return effort{runsPerCell: 1000, forFirst: longRecheck, forEachCell: longRecheck, forOthers: 10 * time.Second}
	case r.grows && !r.isRaised && r.baseline() == nil: // Stored runs are the only evidence, so wait longer for one.
		const leastSimulations = 4
		patience := max(longRecheck, leastSimulations*r.simulationTime())
		return effort{runsPerCell: 3, forFirst: patience, forEachCell: shortRecheck, forOthers: time.Second}
	case r.grows && !r.isRaised: // New runs will join the old, which is worth one slow comparison.
		return effort{runsPerCell: 3, forFirst: longRecheck, forEachCell: shortRecheck, forOthers: time.Second}
	}
	return effort{runsPerCell: 3, forFirst: shortRecheck, forEachCell: shortRecheck, forOthers: time.Second}
}

// repeatRuns does stored runs again, cell after cell in turn, until one disagrees or the time is up.
func (r *recheck) repeatRuns(ctx context.Context) {
	e := r.effort()
	runs, isWhole := r.storedRuns(ctx, e)
	var total time.Duration
	for _, run := range runs {
		total += min(run.takes, time.Hour) // The cap keeps the sum from overflowing.
	}
	// After an edit, the study is refused unless all its runs are repeated. If that cannot be done, repeat none.
	if r.edits != nil && (!isWhole || total > e.forOthers) {
		return
	}
	began := time.Now()
	for i, run := range runs {
		limit := e.forOthers
		switch {
		case run.isBesideFailure && run.rank == 0 && r.baseline() != nil:
			limit = longRecheck
		case i == 0:
			limit = e.forFirst
		case run.rank == 0:
			limit = e.forEachCell
		}
		if time.Since(began)+run.takes > limit {
			isWhole = false
			continue
		}
		limited, cancel := context.WithTimeout(ctx, max(limit, shortRecheck)+run.takes)
		comparison := r.repeatRun(limited, run)
		isLate := limited.Err() != nil
		cancel()
		// A run that was cut off by the time limit shows nothing, and must not count as a failure of the simulator.
		if isLate && comparison.Difference == "" {
			return
		}
		r.note(run.cell, comparison)
		if !r.hasAgreedSoFar() {
			return
		}
	}
	// Every comparison has agreed. If those covered all the stored work, even an edit is accepted.
	r.isWhole = isWhole
	if r.agreed == 0 && runs != nil && r.grows && r.baseline() == nil {
		r.say("no stored run is done again to see that the simulator is unchanged, since that would take over %s",
			text.Roughly(e.forFirst.Seconds()))
	}
}

// repeatRun does one stored run again, and compares its results with the stored ones.
func (r *recheck) repeatRun(ctx context.Context, run storedRun) baseline.Comparison {
	what := fmt.Sprintf("cell %d, replication %d", run.cell+1, run.replication)
	return baseline.Compare(r.submitter.Programs.Host, what, run.results, func() (baseline.Results, error) {
		columns, result, err := r.submitter.Control.Replay(ctx, r.stored, run.cell, run.replication)
		if err != nil {
			return nil, err
		}
		if result.Error != "" {
			return nil, errors.New(result.Error)
		}
		now := r.resultsOf(columns, func(i int) float64 { return result.Final[i] })
		// A number that resultsOf has left out takes its stored value, so that it counts as unchanged.
		for name, before := range run.results {
			if _, isCompared := now[name]; !isCompared {
				now[name] = before
			}
		}
		return now, nil
	})
}

// resultsOf returns the numbers of a run that are compared: the objective, whose column is "value", and the simulator's
// outputs. With "on_failure: missing", a NaN may come from a passing failure. So a NaN is compared only if there are
// suspects.
func (r *recheck) resultsOf(columns []string, number func(column int) float64) baseline.Results {
	results := baseline.Results{}
	for i, name := range columns {
		isSimulators := name == "value" || slices.Contains(r.stored.Simulator.Outputs, name)
		if isSimulators && (r.suspects != nil || !math.IsNaN(number(i))) {
			results[name] = number(i)
		}
	}
	return results
}

// cellsToRepeat returns the indices of the cells whose runs should be done again, the most telling
// first. Those are cells in which runs have failed, then cells in which nothing has been compared yet,
// and last any that have agreed already.
// A cause of failure counts cells from 1.
func (r *recheck) cellsToRepeat() (cells []int) {
	for _, cause := range r.progress.Causes {
		if !slices.Contains(cells, cause.Cell-1) {
			cells = append(cells, cause.Cell-1)
		}
	}
	var unchecked, checked []int
	for i := range r.stored.Cells {
		switch {
		case slices.Contains(cells, i), r.stored.Cells[i].Excluded:
		// No comparison has been made in this cell yet.
		case !r.agreedIn[i]:
			unchecked = append(unchecked, i)
		case r.addsRuns() || r.edits != nil:
			checked = append(checked, i)
		}
	}
	return slices.Concat(cells, shuffled(unchecked), shuffled(checked))
}

// storedRuns reads the runs to repeat: the first few successful runs of each chosen cell. It leaves out
// runs that were made under another revision of the method or the input models, since those would
// differ anyway. The first run of every cell comes before the second of any. isWhole reports whether
// the runs are all the work that the study has stored.
func (r *recheck) storedRuns(ctx context.Context, e effort) (runs []storedRun, isWhole bool) {
	const (
		mostRuns = 100_000
		overhead = 300 * time.Microsecond // A replay takes this long apart from its simulations.
	)
	mostCells := 200
	if r.suspects != nil {
		mostCells = 10_000
	}
	cells := r.cellsToRepeat()
	hasTooManyForEdit := r.edits != nil && r.progress.OK > mostRuns
	if len(cells) == 0 || hasTooManyForEdit {
		return nil, false
	}
	cells = cells[:min(len(cells), mostCells)]
	perCell := max(min(e.runsPerCell, mostRuns/len(cells)), 1)
	// It is not known yet which cells have failures, so enough runs for that case are read from every cell.
	wanted := perCell
	if r.progress.Failed > 0 {
		wanted = max(perCell, runsBesideFailure)
	}

	byCell, hasRows, hasFailed := map[int][]storedRun{}, map[int]bool{}, map[int]bool{}
	var c *study.Cell
	// What is damaged will be computed again, so an error only leaves fewer runs to compare.
	_ = r.stored.UpTo(wanted).Each(ctx, record.Final, func(rows *record.Rows) (err error) {
		if c == nil || c.Index != rows.Cell {
			if c, err = r.parsed.Cell(rows.Cell); err != nil {
				return err
			}
		}
		hasRows[c.Index] = true
		revisions := c.Plan.Revisions()
		if cell := r.stored.Cells[c.Index]; cell.FormerIDs != nil && cell.Revisions != revisions {
			return nil // The cell's budget was raised, and its runs began under other revisions.
		}
		seconds := min(c.Plan.Simulations()*r.stored.Simulator.Seconds, time.Hour.Seconds()*24)
		takes := overhead + time.Duration(seconds*float64(time.Second))
		for i := range rows.Len() {
			hasFailed[c.Index] = hasFailed[c.Index] || rows.Error[i] != ""
			if rows.Error[i] != "" || rows.Revisions[i] != revisions || len(byCell[c.Index]) == wanted {
				continue
			}
			results := r.resultsOf(r.stored.Columns(record.Final), func(k int) float64 { return rows.Numbers[k][i] })
			run := storedRun{cell: c.Index, replication: rows.Replication[i], results: results, takes: takes}
			byCell[c.Index] = append(byCell[c.Index], run)
		}
		return nil
	}, cells...)

	hasPartialRuns := r.mayHavePartialRuns()
	for _, cell := range cells {
		// A cell with no stored work has nothing that a change could make inconsistent.
		r.isEmpty[cell] = !hasRows[cell] && !hasPartialRuns
		for rank, run := range byCell[cell] {
			run.rank, run.isBesideFailure = rank, hasFailed[cell]
			if rank < perCell || run.isBesideFailure {
				runs = append(runs, run)
			}
		}
	}
	slices.SortStableFunc(runs, func(a, b storedRun) int { return cmp.Compare(a.rank, b.rank) })
	return runs, len(runs) >= r.progress.OK && !hasPartialRuns
}

// mayHavePartialRuns reports whether runs that have not ended may rest on simulations that were done already.
// Those simulations are not stored, so nothing can compare them.
func (r *recheck) mayHavePartialRuns() bool {
	if r.progress.Complete && r.progress.Failed == 0 {
		return false
	}
	return r.stored.AnyCell(func(c *record.Cell) bool { return !c.Kind.IsOneSimulation() })
}
