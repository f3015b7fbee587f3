package run

import (
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
)

// WarningSeparator stands between the warnings of one run.
const WarningSeparator = " | "

// IsAboutSimulator reports whether one of a run's warnings is about a fault of the simulator, which other runs share.
func IsAboutSimulator(warning string) bool {
	return warning == IgnoresSeed || warning == FixedSeed || strings.HasSuffix(warning, MissingInLimitCure)
}

// MissingInLimitCure ends every sentence about a limit that holds only if some simulations are left out.
const MissingInLimitCure = "have the simulator return a number or an infinity there, " +
	"or set decision.missing_in_limits to skip if those simulations are harmless"

// missingWarnings names the limits that the run's decision keeps
// only as far as the simulations with their outputs show.
func (r *Run) missingWarnings() (warnings []string) {
	if r.plan.isOneSimulation() { // whose limits are judged over all the runs of its cell
		return nil
	}
	problem := &r.plan.Problem
	for k, limit := range problem.Limits {
		excess := r.view.measured(len(problem.Model.Outputs) + k)
		isBrokenAnyway := excess.Mean > stats.Z*excess.SE
		if !isBrokenAnyway && limit.HangsOnMissing(excess) {
			warnings = append(warnings, "some simulations lack an output of the limit "+limit.Text+
				", and they may be the ones that break it; "+MissingInLimitCure)
		}
	}
	return text.Distinct(warnings) // a constraint on a series is a limit on each item
}

// warning returns all the warnings of a run that is done.
func (r *Run) warning() string {
	warnings := []string{r.seedWarning, r.view.belief.Warning}
	if doubter, ok := r.belief.(part.Doubter); ok {
		warnings = append(warnings, doubter.Warnings(r.stats)...)
	}
	if !r.plan.Problem.Excluded {
		warnings = append(warnings, r.method.Warnings()...)
		warnings = append(warnings, r.missingWarnings()...)
	}
	warnings = slices.DeleteFunc(warnings, func(w string) bool { return w == "" })
	return strings.Join(warnings, WarningSeparator)
}
