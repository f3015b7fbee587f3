package summary

import (
	"testing"

	"github.com/simsweep/simsweep/internal/part"
)

func TestTheAnswerCountsTheObservationsThatWereUsed(t *testing.T) {
	of := func(input, group string, count int) part.Profile {
		return part.Profile{Input: input, Column: input, Group: group, Count: count}
	}
	const rows = 10
	for name, c := range map[string]struct {
		profiles []part.Profile
		want     float64
	}{
		"weights":           {[]part.Profile{of("a", "", 300)}, 300},
		"groups":            {[]part.Profile{of("a", "x", 4), of("a", "y", 3)}, 7},
		"groups, two cells": {[]part.Profile{of("a", "x", 4), of("a", "y", 3), of("a", "x", 4), of("a", "y", 3)}, 7},
		"one takes all":     {[]part.Profile{of("a", "", 6), of("b", "", rows)}, rows},
		"no one number":     {[]part.Profile{of("a", "", 6), of("b", "", 8)}, 0},
	} {
		if got := observationsUsed(rows, c.profiles); got != c.want {
			t.Errorf("%s: got %g, want %g", name, got, c.want)
		}
	}
}
