package trial

import (
	"testing"

	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/probe"
)

func TestWhichNumbersLookLikeRandomDraws(t *testing.T) {
	for _, c := range []struct {
		name  string
		value float64
		want  bool
	}{
		{"wait", 0.8401877, true},
		{"served", 123456, false},
		{"price", 1234.56, false},
		{"fraction", 0.125, false},
		{"beds[365]", 0.8401877, false}, // a series' checksum
	} {
		if hasManyDigits(probe.Sample{Names: []string{c.name}, Values: []float64{c.value}}) != c.want {
			t.Errorf("that %s = %v looks drawn should be %t", c.name, c.value, c.want)
		}
	}
}

func TestACopyMayDifferFromTheCallersInOrderAndRoundingOnly(t *testing.T) {
	callers := probe.Sample{Names: []string{"wait", "cost"}, Values: []float64{1, 2}}
	for want, copied := range map[string]probe.Sample{
		"":                                      {Names: []string{"cost", "wait"}, Values: []float64{2 + 1e-9, 1}},
		"it gives cost = 2 here, but 2.1 there": {Names: []string{"cost", "wait"}, Values: []float64{2.1, 1}},
		"it has other outputs there than here":  {Names: []string{"wait"}, Values: []float64{1}},
	} {
		if got := describeMismatch(callers, copied); got != want {
			t.Errorf("%v gives %q, want %q", copied, got, want)
		}
	}
}

func TestAnUnusedNameIsMatchedFirstWithAParameterThatHasNoValue(t *testing.T) {
	supplied := []string{"bed", "beds"}
	for _, c := range []struct {
		name      string
		signature argument.Signature
		want      string
	}{
		{"bed", argument.Signature{"beds", "bedz="}, "did you mean bedz?"},
		{"bed", argument.Signature{"beds"}, "did you mean beds?"},
		{"temperature", argument.Signature{"seed"}, "remove it, or use seed"},
		{"temperature", nil, "remove it"},
	} {
		if got := adviceOnUnused(c.name, c.signature, supplied); got != c.want {
			t.Errorf("for %s and %v the advice is %q, want %q", c.name, c.signature, got, c.want)
		}
	}
}

func TestAdviceOnFilesThatAreNotSent(t *testing.T) {
	got := adviceOnUnsent(t.TempDir(), []string{"rates.csv", "../shared.csv", "wards.csv"})
	if want := "move ../shared.csv into the study's folder; add rates.csv, wards.csv to model.files"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
