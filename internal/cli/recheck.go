package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
)

// How long stored runs may be done again for. A second run is begun only while the check is still quick.
const (
	recheckToGrow   = time.Minute
	recheckToResume = 3 * time.Second
	quickRecheck    = time.Second
)

// recheck does a few of a study's stored runs again, and refuses to add to it if they now give other results.
// That finds a change in what no digest covers, such as a file that the study does not list, or a library.
func (p *Program) recheck(ctx context.Context, s *record.Study, grows bool, warn func(string)) error {
	if s.Simulator == nil || s.Live != nil {
		return nil
	}
	patience := recheckToResume
	if grows {
		const leastSimulations = 4
		patience = max(recheckToGrow, time.Duration(leastSimulations*s.Simulator.Seconds*float64(time.Second)))
	} else if progress, err := s.Track().Progress(ctx, 0); err != nil || progress.Complete && progress.Failed == 0 {
		return nil // starting it will meet any error too, and may mend it
	}
	began := time.Now()
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	runs, tooLong := p.storedRuns(limited, s, patience)
	if tooLong && runs == nil && grows {
		p.screen.say("note: no stored run is done again to see that the simulator is unchanged, since that would take over %s", roughly(patience.Seconds()))
	}
	for i, stored := range runs {
		if i > 0 && time.Since(began) > quickRecheck {
			break
		}
		now := p.redo(limited, s, stored)
		name := stored.differsIn(now)
		if name == "" {
			continue
		}
		if again := p.redo(limited, s, stored); again.results != nil && now.differsIn(again) != "" {
			warn("the simulator gives different results for one seed, so a change in it would not be noticed")
			break
		}
		difference := fmt.Sprintf("cell %d, replication %d gave %s = %.7g, and now gives %.7g",
			stored.cell+1, stored.replication, name, stored.results[name], now.results[name])
		if !grows && s.Lacks.Ranges {
			// The version that began so old a study called simulators in another way, and the study must still finish.
			warn("its runs mix two behaviours of the simulator: " + difference)
			break
		}
		return &study.Changed{Name: s.Name, Differences: []string{
			"the simulator: " + difference + "; a file that is not in model.files, or a library, may have changed",
		}}
	}
	return ctx.Err()
}

// A checkedRun is what one run gave, by the names of the objective and the simulator's outputs.
type checkedRun struct {
	cell, replication int
	results           map[string]float64 // nil if it failed
}

// differsIn returns the first result that another run has otherwise, beyond another machine's rounding, or "".
func (r checkedRun) differsIn(other checkedRun) string {
	const tolerance = 1e-6
	for _, name := range slices.Sorted(maps.Keys(r.results)) {
		own := r.results[name]
		if others, ok := other.results[name]; ok && math.Abs(own-others) > tolerance*max(math.Abs(own), math.Abs(others), tolerance) {
			return name
		}
	}
	return ""
}

func resultsOf(s *record.Study, columns []string, number func(column int) float64) map[string]float64 {
	results := map[string]float64{}
	for i, name := range columns {
		if name == "value" || slices.Contains(s.Simulator.Outputs, name) {
			results[name] = number(i)
		}
	}
	return results
}

// redo does a run again. It has no results if it cannot be done here.
func (p *Program) redo(ctx context.Context, s *record.Study, r checkedRun) checkedRun {
	columns, result, err := p.control.Replay(ctx, s, r.cell, r.replication)
	r.results = nil
	if err == nil && result.Error == "" {
		r.results = resultsOf(s, columns, func(i int) float64 { return result.Final[i] })
	}
	return r
}

var errEnough = errors.New("enough rows have been read")

// storedRuns returns the first few sound runs of the first, a middle and the last cell, as far as this
// program would compute them alike. It also reports whether it has left any out as taking too long.
func (p *Program) storedRuns(ctx context.Context, s *record.Study, patience time.Duration) (runs []checkedRun, tooLong bool) {
	const perCell = 3
	parsed, err := s.Parsed(p.control.Catalog)
	if err != nil {
		return nil, false
	}
	for _, index := range slices.Compact([]int{0, len(s.Cells) / 2, len(s.Cells) - 1}) {
		c, err := parsed.Cell(index)
		if err != nil || s.Cells[index].Excluded {
			continue
		}
		if cell := s.Cells[index]; cell.FormerIDs != nil && cell.Revisions != c.Plan.Revisions() { // its runs began under another
			continue
		}
		if c.Plan.Simulations()*s.Simulator.Seconds > patience.Seconds() {
			tooLong = true
			continue
		}
		taken := 0
		_ = s.Each(ctx, record.Final, func(rows *record.Rows) error { // what is damaged will be computed again
			for i := 0; i < rows.Len() && taken < perCell; i++ {
				if rows.Error[i] != "" || rows.Revisions[i] != c.Plan.Revisions() {
					continue
				}
				results := resultsOf(s, s.Columns(record.Final), func(column int) float64 { return rows.Numbers[column][i] })
				runs = append(runs, checkedRun{cell: index, replication: rows.Replication[i], results: results})
				taken++
			}
			if taken == perCell {
				return errEnough
			}
			return nil
		}, index)
	}
	slices.SortStableFunc(runs, func(a, b checkedRun) int { return a.replication - b.replication })
	return runs, tooLong
}
