package run

import (
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
)

// WarningSeparator stands between the warnings of one run, in its record and in the final table.
const WarningSeparator = " | "

// MissingInLimitCure ends every sentence about a limit that holds only if some simulations are left out.
// Stored warnings are known by it, so it must not be reworded.
const MissingInLimitCure = "have the simulator return a number or an infinity there, " +
	"or set decision.missing_in_limits to skip if those simulations are harmless"

// warnings collects the reasons why the result of a run that is done may be wrong: from the check of its seed, from
// its belief, from its method and from its limits. The run's view must be up to date.
func (r *Run) warnings() []string {
	warnings := []string{r.findings.SeedWarning, r.view.Belief.Warning}
	if doubter, ok := r.belief.(part.Doubter); ok {
		warnings = append(warnings, doubter.Warnings(r.stats)...)
	}
	if !r.plan.Problem.Excluded {
		warnings = append(warnings, r.method.Warnings()...)
		warnings = append(warnings, r.missingOutputWarnings()...)
	}
	return slices.DeleteFunc(warnings, func(warning string) bool { return warning == "" })
}

// missingOutputWarnings names the limits that the decision seems to keep, but might break if the simulations that
// lack their outputs were counted. A day that never finished has no waiting time, and may have been the worst.
func (r *Run) missingOutputWarnings() (warnings []string) {
	if r.plan.IsOneSimulation() { // package analysis judges its limits over all the runs of its cell
		return nil
	}
	for k, limit := range r.plan.Problem.Limits {
		excess := r.view.Excess(k)
		isBrokenAnyway := excess.Mean > stats.Z*excess.SE
		if !isBrokenAnyway && limit.HangsOnMissing(excess) {
			warnings = append(warnings, "some simulations lack an output of the limit "+limit.Text+
				", and they may be the ones that break it; "+MissingInLimitCure)
		}
	}
	return text.Distinct(warnings) // a constraint on a series is a limit on each item, and all have its text
}
