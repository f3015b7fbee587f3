package run

import (
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
)

// WarningSeparator stands between the warnings of one run.
const WarningSeparator = " | "

// IsAboutSimulator reports whether one of a run's warnings is about a fault of the simulator, which other runs share.
func IsAboutSimulator(warning string) bool { return warning == IgnoresSeed || warning == FixedSeed }

// warning returns all the warnings of a run that is done.
func (r *Run) warning() string {
	warnings := []string{r.seedWarning, r.view.belief.Warning}
	if doubter, ok := r.belief.(part.Doubter); ok {
		warnings = append(warnings, doubter.Warnings(r.stats)...)
	}
	if !r.plan.Problem.Excluded {
		warnings = append(warnings, r.method.Warnings()...)
	}
	warnings = slices.DeleteFunc(warnings, func(w string) bool { return w == "" })
	return strings.Join(warnings, WarningSeparator)
}
