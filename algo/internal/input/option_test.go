package input

import (
	"math"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
)

// A misspelt entry would match no input, and so would silently allow the pair that it is there to refuse.
func TestEveryExclusionNamesSomethingThatAnInputCanHave(t *testing.T) {
	known := []string{
		noColumn, parametricFamily, oneColumnFamily, jointFamily, uncensorableFamily, unlikeArrivals,
		"family: " + Categorical,
	}
	for _, k := range slices.Concat(basicKeys, sourceKeys) {
		known = append(known, k.Name)
	}
	for _, o := range options {
		known = append(known, o.name())
	}
	for _, rule := range exclusions {
		for _, name := range append([]string{rule.key}, rule.others...) {
			if !slices.Contains(known, name) {
				t.Errorf("the rule for %s names %q, which no input can have", rule.key, name)
			}
		}
	}
}

// newBase takes the first base that it finds, so it would silently ignore a second option that has another.
func TestOptionsWithDifferentBasesExcludeEachOther(t *testing.T) {
	excluded := map[[2]string]bool{}
	for _, rule := range exclusions {
		for _, other := range rule.others {
			excluded[[2]string{rule.key, other}] = true
			excluded[[2]string{other, rule.key}] = true
		}
	}
	for i, b := range options {
		for _, a := range options[:i] {
			shareBase := a == censoredOption && b == truncatedOption
			if a.base != nil && b.base != nil && !shareBase && !excluded[[2]string{a.name(), b.name()}] {
				t.Errorf("%s and %s each have a base, but may be combined", a.name(), b.name())
			}
		}
	}
}

// Stored rows and checkpoints have the companions in this order.
func TestCompanionsKeepTheirPlacesInARow(t *testing.T) {
	in := &part.Input{Columns: []string{"age"}, Censored: "running", Truncated: "entry", Weights: "count"}
	var names []string
	for _, column := range companionsOf(in) {
		names = append(names, column.Name)
	}
	if want := []string{"running", "entry", "count"}; !slices.Equal(names, want) {
		t.Errorf("the companions are %q, want %q", names, want)
	}
	in.Truncated = ""
	layout := layoutOf(in)
	got := []int{layout.placeOf(censoredOption), layout.placeOf(truncatedOption), layout.placeOf(weightsOption)}
	if want := []int{1, -1, 2}; !slices.Equal(got, want) {
		t.Errorf("without truncated, the places are %v, want %v", got, want)
	}
}

// A mappedLearner is a transform that applies a function to each row of one column.
type mappedLearner struct {
	learner
	apply func(float64) float64
}

func (l mappedLearner) summarise(stats, rows []float64) []float64 {
	mapped := make([]float64, len(rows))
	for i, v := range rows {
		mapped[i] = l.apply(v)
	}
	return l.learner.summarise(stats, mapped)
}

func TestTransformsNestInTheOrderOfTheList(t *testing.T) {
	mapping := func(isSet bool, apply func(float64) float64) *option {
		return &option{
			isSet:     func(*part.Input) bool { return isSet },
			transform: func(r recipe, inner builder) learner { return mappedLearner{inner(r), apply} },
		}
	}
	doubled := mapping(true, func(v float64) float64 { return 2 * v })
	raised := mapping(true, func(v float64) float64 { return v + 1 })
	unset := mapping(false, func(float64) float64 { return math.NaN() })
	r := recipe{Input: part.Input{Columns: []string{"v"}, Family: "exponential"}, entries: mostStrata}
	for _, c := range []struct {
		nested []*option
		mean   float64
	}{
		{[]*option{doubled, unset, raised}, 2*5 + 1},
		{[]*option{raised, doubled}, 2 * (5 + 1)},
	} {
		shown := make([]float64, 1)
		summaryOf(builderOf(c.nested)(r), []float64{4, 6}).fit().set(nil, shown, nil)
		if shown[0] != c.mean {
			t.Errorf("the fitted mean is %g, want %g", shown[0], c.mean)
		}
	}
}

func TestAnInputNeedsWhatItsOptionsNeed(t *testing.T) {
	for name, c := range map[string]struct {
		in   part.Input
		want Needs
	}{
		"no option":           {part.Input{}, Needs{}},
		"segments of one row": {part.Input{Blocks: 1}, Needs{}},
		"segments":            {part.Input{Blocks: 4}, Needs{Order: NeighboursOrder}},
		"latest segments":     {part.Input{Blocks: 4, Window: 50}, Needs{Order: TimeOrder}},
		"two times":           {part.Input{To: "end"}, Needs{File: "from and to"}},
		"formulas": {
			part.Input{Censored: "a > 1", Weights: "count", Source: part.Source{Where: "b > 1"}},
			Needs{File: "censored", Formulas: []string{"b > 1", "a > 1"}},
		},
	} {
		got := NeedsOf(&c.in)
		if got.File != c.want.File || got.Order != c.want.Order || !slices.Equal(got.Formulas, c.want.Formulas) {
			t.Errorf("%s: the needs are %+v, want %+v", name, got, c.want)
		}
	}
}
