package run

import (
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
)

// This file collects a finished run's warnings. They go into the final table as text. Each also has a cause, from which
// package analysis decides how far it doubts the study's answer.

// WarningSeparator stands between the warnings of one run, in its record and in the final table.
const WarningSeparator = " | "

// MissingInLimitCure ends every sentence about a limit that holds only if some simulations are left out.
// A summary uses it too, for the cells whose runs are single simulations.
const MissingInLimitCure = "have the simulator return a number or an infinity there, " +
	"or set decision.missing_in_limits to skip if those simulations are harmless"

// A Cause is where the trouble behind a warning lies. The store holds these numbers, so a new cause goes last.
type Cause int

// The causes.
const (
	// InRun is how one run's own search or belief went. Other runs may have gone well.
	InRun Cause = iota
	// InSimulator is something that the simulator does, such as ignoring its seed.
	InSimulator
	// InMissingOutput is that the simulator sometimes gives no number for the output of a limit.
	InMissingOutput
)

// IsInSimulator reports whether all the study's runs share the cause, so that one run's warning casts doubt on all.
// Indeed, only a cell's first run checks how the simulator uses its seed.
func (c Cause) IsInSimulator() bool { return c == InSimulator || c == InMissingOutput }

// Causes has the cause of each of some warnings, by the warning's sentence.
type Causes map[string]Cause

// Sentences splits the warnings of one run, as its record and the final table hold them.
func Sentences(warnings string) []string {
	if warnings == "" {
		return nil
	}
	return strings.Split(warnings, WarningSeparator)
}

// warnings collects the reasons why the result of a run that is done may be wrong: from the check of its seed, from
// its belief, from its method and from its limits. It returns them joined, and their causes, which are nil if there is
// no warning. The run's view must be up to date.
func (r *Run) warnings() (joined string, causes Causes) {
	var sentences []string
	add := func(cause Cause, warnings ...string) {
		for _, warning := range warnings {
			// A warning may quote a name of the user's that has the separator in it. A reader then sees two sentences.
			for _, sentence := range Sentences(warning) {
				if causes == nil {
					causes = Causes{}
				}
				sentences = append(sentences, sentence)
				causes[sentence] = cause
			}
		}
	}
	// The findings are those of the follow-ups. The view is what the run's columns are made from.
	add(InSimulator, r.findings.SeedWarning)
	add(InRun, r.view.Belief.Warning)
	if doubter, ok := r.belief.(part.Doubter); ok {
		add(InRun, doubter.Warnings(r.stats)...)
	}
	// An excluded cell was never simulated, so it has no search and no limits to warn of.
	if !r.plan.Problem.Excluded {
		for _, warning := range r.method.Warnings() {
			add(r.causeInMethod(warning), warning)
		}
		add(InMissingOutput, r.missingOutputWarnings()...)
	}
	return strings.Join(sentences, WarningSeparator), causes
}

// causeInMethod asks the run's method for the cause of one of its warnings.
func (r *Run) causeInMethod(warning string) Cause {
	if blamer, ok := r.method.(part.Blamer); ok && blamer.BlamesSimulator(warning) {
		return InSimulator
	}
	return InRun
}

// missingOutputWarnings names the limits that the decision seems to keep, but might break if the simulations that
// lack their outputs were counted. A day that never finished has no waiting time, and may have been the worst.
func (r *Run) missingOutputWarnings() (warnings []string) {
	if r.plan.IsOneSimulation() { // package analysis judges its limits over all the runs of its cell
		return nil
	}
	for k, limit := range r.plan.Problem.Limits {
		excess := r.view.Excess(k)
		// A limit that is already broken at the level of the intervals does not seem to be kept, and needs no such
		// warning.
		isBrokenAnyway := excess.Mean > stats.Z*excess.SE
		// The simulations that lack the output could break the limit, unless they are rare and it has room to spare, or
		// the study calls them harmless.
		if !isBrokenAnyway && limit.HangsOnMissing(excess) {
			warnings = append(warnings, "some simulations lack an output of the limit "+limit.Text+
				", and they may be the ones that break it; "+MissingInLimitCure)
		}
	}
	return text.Distinct(warnings) // a constraint on a series is a limit on each item, and all have its text
}
