package part

import "testing"

// Much code chooses among these four jobs in a switch, so a kind with none or with two would be misread.
func TestEachKindHasExactlyOneJob(t *testing.T) {
	for _, kind := range []Kind{Simulation, Evaluation, Search, ScoredSearch, Calibration} {
		jobs := 0
		for _, hasJob := range []bool{kind.IsOneSimulation(), kind.Evaluates(), kind.Searches(), kind.Calibrates()} {
			if hasJob {
				jobs++
			}
		}
		if jobs != 1 {
			t.Errorf("%s has %d jobs", kind, jobs)
		}
		if isEither := kind.ScoresItsDecision() != kind.SearchesWithoutScoring(); isEither != kind.Searches() {
			t.Errorf("%s: a search, and only a search, must either score its decision or not", kind)
		}
	}
}
