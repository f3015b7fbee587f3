package seeds

import (
	"fmt"
	"strings"
	"testing"
)

// addUnder adds the same mark under each of some seeds, and returns the last error.
func addUnder(w *Watch, mark string, seeds ...uint32) (err error) {
	for _, seed := range seeds {
		err = w.Add([]Report{{Seed: seed, Marks: []string{mark, mark}}})
	}
	return err
}

func TestAMarkIsFrozenOnlyUnderSeveralDifferentSeeds(t *testing.T) {
	var w Watch
	const mark = "5f3a model.py, line 3"
	if err := addUnder(&w, mark, 1, 1, 1, 1, 2, 3); err != nil {
		t.Fatalf("three different seeds give %v", err)
	}
	err := addUnder(&w, mark, 4)
	if err == nil || !strings.Contains(err.Error(), "(model.py, line 3)") || w.Err() == nil {
		t.Errorf("four give %v", err)
	}
}

func TestAGeneratorThatWasSeededAsItsModuleLoadedIsFrozenAtOnce(t *testing.T) {
	if addUnder(new(Watch), "frozen model.py, line 1", 1) == nil {
		t.Error("it is accepted")
	}
}

func TestATrialConcludesFromAMarkThatCameUnderEverySeed(t *testing.T) {
	var once, always, sometimes Watch
	_ = addUnder(&once, "a", 1)
	_ = addUnder(&always, "a", 1, 2)
	_ = addUnder(&sometimes, "a", 1, 2)
	_ = addUnder(&sometimes, "b", 3)
	if once.Conclude() != nil || always.Conclude() == nil || sometimes.Conclude() != nil {
		t.Errorf("the conclusions are %v, %v and %v", once.Err(), always.Err(), sometimes.Err())
	}
}

func TestNoMarksAreWantedOnceEnoughSeedsHaveBeenSeen(t *testing.T) {
	var w Watch
	for seed := range uint32(Watched) {
		if got := w.Wanted(100); got != Watched {
			t.Fatalf("after %d seeds, %d are wanted", seed, got)
		}
		_ = addUnder(&w, fmt.Sprint(seed), seed)
	}
	if w.Wanted(100) != 0 || w.Err() != nil || !w.HasDrawn() || w.HasSeededItself() {
		t.Errorf("at the end, %d are wanted, and the error is %v", w.Wanted(100), w.Err())
	}
}
