// Package seeds detects a frozen seed. A simulator has one if it draws from a random number generator whose state does
// not depend on the seed that we give it. Every simulation then sees the same sample, and the study reports a wrong
// mean with a standard error of nearly 0.
//
// So a function's runner reports a mark for each generator that a simulation has drawn from. A mark is a digest of the
// generator's state, a space, and the place in the user's code that seeded it, if there is one. The same mark under
// several seeds shows a frozen generator. The trial looks for that, and so do the first simulations of every cell,
// since the trial tries only a few cells.
package seeds

import (
	"slices"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/text"
)

const (
	// Watched is under how many different seeds a cell's marks are compared.
	Watched = 8
	// FrozenAfter is under how many of those seeds a mark must come in order to count as frozen. Two could agree by
	// chance, in a function that seeds a generator with a small random number.
	FrozenAfter = 4
	// surelyFrozen is what a runner gives in place of a digest, for a generator that was seeded as its module was
	// loaded, and never since. One such mark is proof enough.
	surelyFrozen = "frozen"
)

// A Report is the marks of one simulation.
type Report struct {
	Seed  uint32
	Marks []string
}

// A Watch collects the marks of one cell. The zero value is ready, and several goroutines may use it at once.
type Watch struct {
	mu     sync.Mutex
	seeds  []uint32       // the first Watched different ones
	counts map[string]int // under how many of those seeds each mark has come
	frozen error          // nil until a generator has been found frozen
}

// Wanted returns how many of the next so many simulations should report their marks. Marks cost the runner time, so
// none is wanted once enough seeds have been seen.
func (w *Watch) Wanted(simulations int) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.seeds) == Watched {
		return 0
	}
	return min(simulations, Watched)
}

// Add takes in the marks of some simulations. If there are any, it returns what [Watch.Err] then would. Package program
// gives it the marks of each batch.
func (w *Watch) Add(reports []Report) error {
	if reports == nil {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.counts == nil {
		w.counts = map[string]int{}
	}
	for _, report := range reports {
		// A seed comes again when two decisions share their random numbers, and then rightly gives the same marks.
		counts := len(w.seeds) < Watched && !slices.Contains(w.seeds, report.Seed)
		if counts {
			w.seeds = append(w.seeds, report.Seed)
		}
		for _, mark := range text.Distinct(report.Marks) {
			if counts {
				w.counts[mark]++
			}
			isFrozen := w.counts[mark] >= FrozenAfter || strings.HasPrefix(mark, surelyFrozen)
			if isFrozen && w.frozen == nil {
				w.frozen = frozenGenerator(mark)
			}
		}
	}
	return w.frozen
}

// Err returns a [fault.Mistake] if the cell has shown a frozen seed, and otherwise nil.
func (w *Watch) Err() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.frozen
}

// Conclude is [Watch.Err] for the end of a trial, which may have had time for only two or three seeds.
// A mark then also counts as frozen if it came under every one of them.
func (w *Watch) Conclude() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	for mark, count := range w.counts {
		if w.frozen == nil && count > 1 && count == len(w.seeds) {
			w.frozen = frozenGenerator(mark)
		}
	}
	return w.frozen
}

// HasDrawn reports whether any of the watched simulations has drawn from a generator. A trial then does not take the
// simulator for deterministic, even if its results have all been equal.
func (w *Watch) HasDrawn() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.counts) > 0
}

// HasSeededItself reports whether the user's code has seeded any generator that those simulations drew from. A frozen
// seed is then likely enough to be worth one more trial simulation of a slow function.
func (w *Watch) HasSeededItself() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	for mark := range w.counts {
		if placeOf(mark) != "" {
			return true
		}
	}
	return false
}

// placeOf returns where the user's code seeded a mark's generator, or "".
func placeOf(mark string) string {
	_, place, _ := strings.Cut(mark, " ")
	return place
}

// Frozen is the error of a simulator whose random numbers do not follow the seed that it is given.
type Frozen struct {
	// Evidence says what was seen, and Cure what the user should do.
	Evidence, Cure string
}

func (f Frozen) Error() string {
	return f.Evidence + ", so every simulation would see the same random numbers. " + f.Cure +
		". If a fixed seed is meant, as to build the same network each time, set model.fixed_seed: true"
}

func frozenGenerator(mark string) error {
	evidence := "the simulator draws from a generator with a fixed seed"
	if place := placeOf(mark); place != "" {
		evidence += " (" + fault.Excerpt(place, fault.ShortExcerpt) + ")"
	}
	const cure = "Give the function a parameter called seed, and seed that generator with it in each call"
	return &fault.Mistake{Err: Frozen{Evidence: evidence, Cure: cure}}
}
