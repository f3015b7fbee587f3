package output

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/task"
)

// shop is a decision with a price, a list q of two, a choice and a variable that is fixed.
var shop = region.Region{
	Start: make([]float64, 5), Lower: make([]float64, 5), Upper: []float64{9, 9, 9, 1, 0},
	Variables: region.Variables{
		{Name: "price"}, {Name: "q", First: 1, Size: 2},
		{Name: "mode", First: 3, Choices: []json.RawMessage{[]byte("1"), []byte("2")}}, {Name: "rent", First: 4},
	},
}

// readGradient stores a simulation's fields, and returns its gradient or its error as a text. The fields have spaces
// between them. In their paths G stands for gradients, a dot starts a step by key, and # one by position.
func readGradient(decision *region.Region, written string) string {
	table := NewTable(&part.Description{Gradient: part.Pathwise}, func(string) {})
	table.Gradients = NewGradientReader(decision)
	call := &part.Call{Values: []float64{0}, Gradients: make([]float64, len(decision.Start))}
	fields := strings.Fields(strings.NewReplacer("G", Gradients, ".", ByKey, "#", ByPosition).Replace(written))
	if err := (Writer{Table: table}).StoreFields(task.Task{Call: call, End: 1}, fields); err != nil {
		return err.Error()
	}
	return fmt.Sprint(call.Gradients)
}

func TestEachSlopeFindsItsCoordinateOrIsRefused(t *testing.T) {
	for fields, want := range map[string]string{
		"value 1 G.q [2,3 G.price 1":                     "[1 2 3 0 0]",
		"value 1 G.q2 3 G.q1 2 G.price 1 G.rent 5":       "[1 2 3 0 5]",
		"value 1 G.price 1 G.q.a 2 G.q.b 3 G.mode ?":     "[1 2 3 0 0]",
		"value 1 G.price 1 G.q [2,3 G.rent nan G.wage 7": "[1 2 3 0 0]",
		"G [1,2,3,4,5 value 1":                           "[1 2 3 0 5]",
		"value 1 G [1,2,3,5":                             "[1 2 3 0 5]",
		"value 1 G#1 1 G#2 [2,3":                         "[1 2 3 0 0]",
		"value nan":                                      "[NaN NaN NaN NaN NaN]",
		"value inf G nan":                                "[NaN NaN NaN NaN NaN]",
		"value 1":                                        "returned no gradients here",
		"value 1 G nan":                                  "returned no gradients here",
		"value 1 G [1,2":                                 "have 2 numbers, but the decision has 5",
		"value 1 G [":                                    "have 0 numbers",
		"value 1 G ?":                                    "something other than numbers",
		"value 1 G.price 1 G.q 2":                        "for q has 1 number, but q has 2",
		"value 1 G.price 1":                              "nothing for q; give them by variable",
		"value 1 G.price 1 G.q1 2":                       "nothing for q2",
		"value 1 G.wage 1 G.prise 1 G.q [2,3":            "nothing for price, but have prise",
		"value 1 G.price 1 G.q [2,nan":                   "for q2 is NaN",
		"value 1 G.price 1 G.q [2,3 G.q1 2":              "two gradients for q1",
		"value 1 G.price 1 G#2 2 G#3 3":                  "only some",
	} {
		if got := readGradient(&shop, fields); !strings.Contains(got, want) {
			t.Errorf("%s gives %s, want %s", fields, got, want)
		}
	}
}

func TestAGradientThatLeavesOutAnIntegerIsNotUsed(t *testing.T) {
	decision := shop
	decision.Whole = []bool{true, false, false, true, false}
	for fields, want := range map[string]string{
		"value 1 G.q [2,3":           "[]",
		"value 1 G [2,3":             "[]",
		"value 1 G.q [2,3 G.price 1": "[1 2 3 0 0]",
	} {
		if got := readGradient(&decision, fields); got != want {
			t.Errorf("%s gives %s, want %s", fields, got, want)
		}
	}
}
