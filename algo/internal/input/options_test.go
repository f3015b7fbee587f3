package input_test

import (
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/part"
)

func TestEachPairOfKeysIsTakenOrRefusedByBothNames(t *testing.T) {
	guess := &part.Guess{Form: part.GuessedMoments, Numbers: []float64{5, 1}, Worth: part.UsualWorth}
	keys := map[string]func(*part.Input){
		"columns":     func(in *part.Input) { in.Columns, in.Rows = []string{"a", "b", "c"}, true },
		"from and to": func(in *part.Input) { in.To = "end" },
		"gaps":        func(in *part.Input) { in.Gaps = true },
		"window":      func(in *part.Input) { in.Window = 50 },
		"by":          func(in *part.Input) { in.By = "kind" },
		"censored":    func(in *part.Input) { in.Censored = "running" },
		"truncated":   func(in *part.Input) { in.Truncated = "entry" },
		"weights":     func(in *part.Input) { in.Weights = "count" },
		"blocks":      func(in *part.Input) { in.Blocks = 4 },
		"guess":       func(in *part.Input) { in.Guess = guess },
		"gamma":       func(in *part.Input) { in.Family = "gamma" },
	}
	takenWith := map[string]string{
		"weights":     "columns, from and to, window, by, censored, truncated, guess, gamma",
		"truncated":   "from and to, window, by, censored, weights, gamma",
		"from and to": "window, by, censored, truncated, weights, blocks, guess, gamma",
		"censored":    "from and to, window, by, truncated, weights, gamma",
		"gaps":        "window, blocks, guess, gamma",
	}
	for first, taken := range takenWith {
		for second, set := range keys {
			if second == first {
				continue
			}
			in := part.Input{Name: "x", Columns: []string{"a"}}
			keys[first](&in)
			set(&in)
			_, err := input.Complete([]part.Input{in})
			switch isTaken := strings.Contains(taken, second); {
			case isTaken != (err == nil):
				t.Errorf("%s with %s: got %v", first, second, err)
			case err != nil && (!strings.Contains(err.Error(), first) || !strings.Contains(err.Error(), second)):
				t.Errorf("%s with %s: the refusal does not name both: %v", first, second, err)
			}
		}
	}
}

func TestOnlyAnotherInputsByMakesAColumnCategorical(t *testing.T) {
	inputs, err := input.Complete([]part.Input{{Columns: []string{"ward"}}, {Columns: []string{"stay"}, By: "Ward"}})
	if err != nil || inputs[0].Family != input.Categorical || inputs[1].Family != input.Auto {
		t.Errorf("got %+v and %v", inputs, err)
	}
	_, err = input.Complete([]part.Input{{Columns: []string{"stay"}, By: "stay"}})
	if err == nil || !strings.Contains(err.Error(), "whose by cannot be its own column") {
		t.Errorf("an input that is divided by itself gives %v", err)
	}
}
