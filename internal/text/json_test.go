package text_test

import (
	"slices"
	"testing"

	"github.com/simsweep/simsweep/internal/text"
)

func TestListsAreAppendedAsJSON(t *testing.T) {
	rows := [][]float64{{1, 0.25}, {}, {-3e30}}
	got := string(text.AppendList([]byte(`"rows":`), slices.Values(rows), text.AppendNumbers))
	if want := `"rows":[[1,0.25],[],[-3e+30]]`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
