package record

import (
	"maps"
	"testing"

	"github.com/simsweep/simsweep/internal/run"
)

func TestCausesAreStoredWhateverTheWarningsSay(t *testing.T) {
	members := []*Rows{
		{Warning: []string{"", "slow | odd", "odd"}, Causes: run.Causes{"slow": run.InRun, "odd": run.InSimulator}},
		{Warning: []string{"gappy | slow"}, Causes: run.Causes{"gappy": run.InMissingOutput, "slow": run.InRun}},
	}
	encoded := encodeCauses(members)
	got := decodeCauses(encoded, []string{"", "slow | odd", "odd", "gappy | slow"})
	want := run.Causes{"slow": run.InRun, "odd": run.InSimulator, "gappy": run.InMissingOutput}
	if encoded != "[0,1,2]" || !maps.Equal(got, want) {
		t.Errorf("they are stored as %s, and read as %v", encoded, got)
	}
	if encoded := encodeCauses([]*Rows{{Warning: []string{"", ""}}}); encoded != "" {
		t.Errorf("runs with no warning store %s", encoded)
	}
}

// These sentences are as a release stored them, so they stay as they are when today's warnings are reworded.
func TestWarningsThatWereStoredAsTextGetTheirCauses(t *testing.T) {
	for sentence, want := range (run.Causes{
		"the simulator gives the same results for different seeds, so every run sees one sample and each ± is " +
			"too small; draw its randomness from the seed that it is given, and set no seed of your own": run.InSimulator,
		"the objective was missing in every simulation of the decision; " +
			"check the simulator, or set decision.missing to a number": run.InSimulator,
		"some simulations lack an output of the limit wait <= 5, and they may be the ones that break it; " +
			"have the simulator return a number or an infinity there, " +
			"or set decision.missing_in_limits to skip if those simulations are harmless": run.InMissingOutput,
		"the budget is too small for a search of this many variables; raise method.budget": run.InRun,
	}) {
		inFile := decodeCauses("", []string{sentence})
		stored := storedCheckpoint{Records: []storedRecord{{Warning: sentence}}}
		inCheckpoint := stored.checkpoint().Records[0].Causes
		if inFile[sentence] != want || inCheckpoint[sentence] != want {
			t.Errorf("a result file gives %v and a checkpoint %v, want %v", inFile, inCheckpoint, want)
		}
	}
}
