package report

import (
	"testing"

	"github.com/simsweep/simsweep/internal/present/summary"
)

// No filter is an error.
func FuzzFilter(f *testing.F) {
	columns := []summary.Column{{Title: "wait", Texts: []string{"4.1 ± 0.2"}}, {Title: "versus best", Texts: []string{"–"}}}
	f.Add("wait<5 versus_best >= 1 = <")
	f.Fuzz(func(t *testing.T, filter string) {
		if tests := parseFilter("wait>5 "+filter, columns); len(tests) == 0 || tests[0](0) {
			t.Errorf("%q changed the term before it", filter)
		}
		for _, passes := range parseFilter(filter, columns) {
			passes(0)
		}
	})
}
