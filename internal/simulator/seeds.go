package simulator

import (
	"slices"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/text"
)

// A function has a frozen seed if it draws from a generator whose state does not depend on the seed that we give it.
// Every simulation then sees the same sample, and the study reports a wrong mean with no doubt at all.
//
// So a runner reports a mark for each generator that a simulation has drawn from: a digest of its state, a space,
// and the place in the user's code that seeded it. The same mark under several seeds shows a frozen one.
// The trial looks for that, and so do the first simulations of every cell, since the trial tries only a few cells.

const (
	watchedSeeds = 8 // of each cell
	// frozenAfter is under how many of those a mark must come. Two could agree by chance in a
	// function that seeds a generator with a small random number.
	frozenAfter = 4
	// surelyFrozen is the digest of a generator that was seeded as its module loaded, and never since.
	surelyFrozen = "frozen"
)

// seedMarks are the marks of one simulation.
type seedMarks struct {
	seed  uint32
	marks []string
}

// A seedWatch collects the marks of one cell. The zero value is ready.
type seedWatch struct {
	mu     sync.Mutex
	seeds  []uint32
	counts map[string]int // under how many of those seeds each mark has come
	frozen error
}

// marksWanted returns how many of a batch's simulations should report their marks.
func (m *Simulator) marksWanted(simulations int, how manner) int {
	switch {
	case m.description.FixedSeed || how.isCheck:
		return 0
	case how.forks: // beside which marks cost nothing. A module's generator may be drawn from only on rare occasions.
		return simulations
	}
	m.seeds.mu.Lock()
	defer m.seeds.mu.Unlock()
	if len(m.seeds.seeds) == watchedSeeds {
		return 0
	}
	return min(simulations, watchedSeeds)
}

// add takes in the marks of some simulations. It returns an error if they show a frozen seed.
func (w *seedWatch) add(simulations []seedMarks) error {
	if simulations == nil {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, s := range simulations {
		isNew := len(w.seeds) < watchedSeeds && !slices.Contains(w.seeds, s.seed)
		if isNew {
			w.seeds = append(w.seeds, s.seed)
		}
		for _, mark := range text.Distinct(s.marks) {
			if w.counts == nil {
				w.counts = map[string]int{}
			}
			if isNew {
				w.counts[mark]++
			}
			if w.frozen == nil && (w.counts[mark] >= frozenAfter || strings.HasPrefix(mark, surelyFrozen)) {
				w.frozen = frozenGenerator(mark)
			}
		}
	}
	return w.frozen
}

// refusal returns an error if the cell has shown a frozen seed.
func (w *seedWatch) refusal() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.frozen
}

// conclude is refusal for a trial, which may have had time for only two or three seeds.
func (w *seedWatch) conclude() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	for mark, count := range w.counts {
		if w.frozen == nil && count > 1 && count == len(w.seeds) {
			w.frozen = frozenGenerator(mark)
		}
	}
	return w.frozen
}

// hasDrawn reports whether any simulation of a trial has drawn from a generator.
func (w *seedWatch) hasDrawn() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.counts) > 0
}

// hasSeededItself reports whether the user's code has seeded any of those generators.
func (w *seedWatch) hasSeededItself() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	for mark := range w.counts {
		if placeOf(mark) != "" {
			return true
		}
	}
	return false
}

func placeOf(mark string) string {
	_, place, _ := strings.Cut(mark, " ")
	return place
}

// A frozenSeed is the error of a simulator whose random numbers do not follow the seed that it is given.
type frozenSeed struct{ evidence, cure string }

func (f frozenSeed) Error() string {
	return f.evidence + ", so every simulation would see the same random numbers. " + f.cure +
		". If a fixed seed is meant, as to build the same network each time, set model.fixed_seed: true"
}

func frozenGenerator(mark string) error {
	evidence := "the simulator draws from a generator with a fixed seed"
	if place := placeOf(mark); place != "" {
		evidence += " (" + excerpt(place, quoted) + ")"
	}
	const cure = "Give the function a parameter called seed, and seed that generator with it in each call"
	return &Mistake{Err: frozenSeed{evidence: evidence, cure: cure}}
}
