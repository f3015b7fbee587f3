package record

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
)

// This file stores how much time and memory each cell has taken. Those differ from one attempt to the next, so they
// must stay out of the results and the checkpoints, which any two attempts write alike.
//
// Each process instead adds up what it has used itself, in objects that no other process writes. Such an object is
// called a tab, and has a random name. The process replaces its tab after each task. So the number of objects does not
// grow with the length of the study, and a kill loses only the account of the tasks under way.

// A Usage is what some work on one cell has taken. It is stored as JSON.
type Usage struct {
	// Seconds is the time on slots. Two slots that work for one second count as two.
	Seconds float64 `json:"seconds"`
	// CoreSeconds is that time, multiplied by the cores that each slot had.
	CoreSeconds float64 `json:"core_seconds"`
	// Simulations counts those that were completed in that time.
	Simulations int `json:"simulations"`
	// PeakMemory is the most bytes that a simulation was seen to hold, or 0 if none was measured.
	PeakMemory int64 `json:"peak_memory,omitempty"`
}

func (u Usage) plus(more Usage) Usage {
	return Usage{
		Seconds:     u.Seconds + more.Seconds,
		CoreSeconds: u.CoreSeconds + more.CoreSeconds,
		Simulations: u.Simulations + more.Simulations,
		PeakMemory:  max(u.PeakMemory, more.PeakMemory),
	}
}

// A tab has one process's usage of some cells, under their IDs.
type tab map[string]Usage

// A UsageLog adds up what this process uses for one study. The zero value is ready, and is safe for concurrent use.
type UsageLog struct {
	mu      sync.Mutex
	unsaved tab

	saving sync.Mutex // It is held while the store is written, and guards the two fields below.
	key    string     // The key of the tab that is being filled, or "" before the first.
	saved  tab        // What that tab has.
}

// Add notes what some work on the cell with the given ID has taken.
func (l *UsageLog) Add(cellID string, u Usage) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.unsaved == nil {
		l.unsaved = tab{}
	}
	l.unsaved[cellID] = l.unsaved[cellID].plus(u)
}

// Save stores all that has been added. Slots that call it at the same time share one write.
// What it fails to store is kept for the next call.
func (l *UsageLog) Save(ctx context.Context, f Folder) error {
	l.saving.Lock()
	defer l.saving.Unlock()
	l.mu.Lock()
	added := l.unsaved
	l.unsaved = nil
	l.mu.Unlock()
	if added == nil {
		return nil
	}
	// A full tab is left as it is, so that a study of many cells does not write them all again after each task.
	const mostCells = 200
	if l.key == "" || len(l.saved) >= mostCells {
		// The random name has the form of a study's identity, but is not one.
		l.key, l.saved = usage+newIdentity(), tab{}
	}
	next := maps.Clone(l.saved)
	for id, u := range added {
		next[id] = next[id].plus(u)
	}
	if err := f.putJSON(ctx, l.key, next); err != nil {
		for id, u := range added {
			l.Add(id, u)
		}
		return err
	}
	l.saved = next
	return nil
}

// Usage returns what each cell has taken in all attempts, and under all the budgets that it has had.
func (s *Study) Usage(ctx context.Context) ([]Usage, error) {
	keys, err := s.keys(ctx, usage)
	if err != nil {
		return nil, err
	}
	byID, err := s.addTabs(ctx, keys)
	if errors.Is(err, ErrDamaged) {
		return nil, fmt.Errorf("%w; submit resume %s removes it", err, s.Name)
	}
	if err != nil {
		return nil, err
	}
	used := make([]Usage, len(s.Cells))
	for i, c := range s.Cells {
		used[i] = byID[c.ID]
		// The cell had another ID under each of its lower budgets.
		for _, id := range c.FormerIDs {
			used[i] = used[i].plus(byID[id])
		}
	}
	return used, nil
}

// SimulationSeconds returns how long a simulation has taken in the slowest cell of a few tabs.
// It returns 0 if those have no simulation that has ended.
// The engine judges by it whether a slice is overdue, if the simulator had no trial in which to be timed.
func (s *Study) SimulationSeconds(ctx context.Context) (seconds float64, _ error) {
	const mostTabs = 16
	keys, err := s.keys(ctx, usage)
	if err != nil {
		return 0, err
	}
	byID, err := s.addTabs(ctx, keys[:min(len(keys), mostTabs)])
	for _, u := range byID {
		if u.Simulations > 0 {
			seconds = max(seconds, u.Seconds/float64(u.Simulations))
		}
	}
	return seconds, err
}

// addTabs returns the sum of some stored tabs. It adds them in order, so that every reading rounds alike.
func (f Folder) addTabs(ctx context.Context, keys []string) (tab, error) {
	tabs := make(map[string]*tab, len(keys))
	for _, key := range keys {
		tabs[key] = new(tab)
	}
	err := inParallel(ctx, keys, func(ctx context.Context, key string) error {
		return f.readJSON(ctx, key, tabs[key])
	})
	if err != nil {
		return nil, err
	}
	sum := tab{}
	for _, key := range keys {
		for id, u := range *tabs[key] {
			sum[id] = sum[id].plus(u)
		}
	}
	return sum, nil
}

// carryUsage gives a successor what its predecessor has used for the cells that it keeps, as one tab.
func (s *Study) carryUsage(ctx context.Context, from *Study, cells []int) error {
	used, err := from.Usage(ctx)
	if errors.Is(err, ErrDamaged) { // No result rests on the usage, so its loss must not keep the runs from going on.
		return nil
	}
	if err != nil {
		return err
	}
	kept := tab{}
	for _, cell := range cells {
		id := s.Cells[cell].ID
		if old, isStored := from.cellIndex[id]; isStored {
			kept[id] = used[old]
		}
	}
	return s.putJSON(ctx, usage+newIdentity(), kept)
}

// usageTabs removes each damaged tab. Nothing can compute it again, and no result rests on it.
func (r *repair) usageTabs(ctx context.Context) error {
	// The nil says that no tab is expected, so none can be missing. Lost reports that the study goes on without it.
	return r.checkEach(ctx, usage, nil, func(key string, damage error) error {
		return errors.Join(r.Remove(ctx, key), r.note(damage, Lost))
	})
}
