package formula

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
)

// clinic has the variables staff (two coordinates) and rota (early or late), the parameter wage, and the output wait.
func clinic(name string) (Operand, error) {
	o, ok := map[string]Operand{
		"staff": {Terms: []Term{Coordinate(0), Coordinate(1)}, IsList: true},
		"a":     One(Coordinate(0)),
		"rota":  One(Choice(2, []Term{Text("early"), Text("late")}, []string{"early", "late"})),
		"wage":  One(Constant(30)),
		"wait":  One(Output(0)),
		"beds":  One(Series(0, 2)),
		"value": One(Output(OwnValue)),
	}[name]
	if !ok {
		return o, errors.New("unknown")
	}
	return o, nil
}

var objectives = map[string]string{
	"wage * sum(staff) + 3 * wait":               "171",
	"sum([1, 10] * staff) - value":               "21",
	`rota == "late" ? wait : 0`:                  "7",
	`"early" != rota`:                            "1",
	"max(staff) + min(a, 1) - -a^2":              "8",
	"mean(abs(staff - 4))":                       "1.5",
	"staff":                                      "gives a list",
	"staff[0]":                                   "counted from 1",
	"staff[2] + beds[2]":                         "8",
	"max(beds - mean(beds)) + sum(beds * staff)": "19",
	"beds":                   "gives a list",
	"2 * rota":               "is a text",
	`rota == "night"`:        "none of early, late",
	"sum(staff + [1, 2, 3])": "a list of 2 with a list of 3",
	"median(staff)":          "not a function",
}

func TestObjectives(t *testing.T) {
	for text, want := range objectives {
		term, err := Objective(text, clinic)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(term.At([]float64{2, 3, 1}, 11, []float64{7}, [][]float64{{1, 5}}))
		}
		if got != want && (err == nil || !strings.Contains(got, want)) {
			t.Errorf("%s gives %s, want %s", text, got, want)
		}
	}
}

func TestAMissingOutputIsNotHiddenByAComparison(t *testing.T) {
	term, _ := Objective("wait > 5 ? 100 : 0", clinic)
	if v := term.At(nil, 0, []float64{math.NaN()}, nil); !math.IsNaN(v) {
		t.Errorf("got %g", v)
	}
}

func TestWhichConstraintsAreLinear(t *testing.T) {
	for text, want := range map[string]string{
		"sum(staff) <= 45":           "[1 1 0] -45;",
		"wage * a / 2 >= 3 - a":      "[-16 0 0] 3;",
		"1 <= a <= 2":                "[-1 0 0] 1;[1 0 0] -2;",
		"staff <= [4, 5]":            "[1 0 0] -4;[0 1 0] -5;",
		"mean(staff) == sqrt(4) * a": "[-1.5 0.5 0] 0;",
		"a * a <= 4":                 "no;",
		"wait <= a":                  "no;",
	} {
		comparisons, err := Constraints(text, clinic)
		got := ""
		for _, c := range comparisons {
			if weights, offset, ok := c.Excess.Linear(3); ok {
				got += fmt.Sprintf("%g %g;", weights, offset)
			} else {
				got += "no;"
			}
		}
		if err != nil || got != want {
			t.Errorf("%s gives %s, %v; want %s", text, got, err, want)
		}
	}
}

// Whatever is said to be linear evaluates as its weights say.
func FuzzObjective(f *testing.F) {
	for text := range objectives {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		term, err := Objective(text, clinic)
		if err != nil {
			return
		}
		got := term.At([]float64{2, 3, 1}, 11, []float64{7}, [][]float64{{1, 5}})
		weights, offset, ok := term.Linear(3)
		if want := offset + 2*weights[0] + 3*weights[1]; ok && len(text) < 12 && math.Abs(got-want) > 1e-6*(1+math.Abs(want)) && math.Abs(got) < 1e9 {
			t.Errorf("%s is %g, and its weights give %g", text, got, want)
		}
	})
}
