package study_test

import (
	"testing"

	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestAKeyThatIsSetToItsDefaultStillCountsAsSet(t *testing.T) {
	for execution, want := range map[string][3]bool{
		"{priority: 2}": {},
		"{slice: 5s, max_parallel: 500, heartbeat: 10s}": {true, true, true},
		"{slice: 1m}":                      {true, false, false},
		"{max_parallel: 9, heartbeat: 1m}": {false, true, true},
	} {
		source := "{model: risk-quadratic, execution: " + execution + "}"
		s, err := study.Parse("study.yaml", []byte(source), nil, study.NewCatalog())
		studytest.Must(t, err)
		e := s.Execution
		if got := [3]bool{e.SetsSlice(), e.SetsMaxParallel(), e.SetsHeartbeat()}; got != want {
			t.Errorf("%s sets %v", execution, got)
		}
	}
}
