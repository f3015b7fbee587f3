package protocol

import (
	"slices"
	"testing"
)

func TestBracketsMayBeMissingWhereThatLeavesNoDoubt(t *testing.T) {
	for _, c := range []struct {
		list        string
		rows, width int
		isAccepted  bool
	}{
		{"[[1, 2]]", 1, 2, true},
		{"[1, 2]", 1, 2, true},
		{"[1, 2]", 2, 1, true},
		{"1", 1, 1, true},
		{"[[1], [2]]", 1, 2, false},
		{"[1, 2, 3, 4]", 2, 2, false},
		{"[[[1]]]", 1, 1, false},
		{"[[1], [2], [3]]", 2, 1, false},
	} {
		dst := make([]float64, c.rows*c.width)
		err := parseRows([]byte(c.list), dst, c.width, "gradients")
		if (err == nil) != c.isAccepted || c.isAccepted && !slices.Equal(dst, []float64{1, 2}[:len(dst)]) {
			t.Errorf("%s as %d rows of %d gives %v and %v", c.list, c.rows, c.width, dst, err)
		}
	}
}
