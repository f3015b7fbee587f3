package summary

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// objectiveName returns what to call the objective.
func (s *Summary) objectiveName() string {
	study := s.Study
	switch {
	case slices.Contains(study.Outputs, study.Objective):
		return study.Objective
	case study.Objective == "" || study.Objective == "value":
		return "value"
	case study.Maximise || study.IsOwn("cost"):
		return "objective"
	}
	return "cost"
}

// Name returns what to call a column of the final table.
func (s *Summary) Name(column string) string {
	switch {
	case s.Study.IsOwn(column):
	case column == "value":
		return s.objectiveName()
	case column == "post_value":
		return "mean " + s.objectiveName()
	case column == "true_value":
		return "true " + s.objectiveName()
	}
	return column
}

// RiskName returns a risk of the objective in words, such as "CVaR 0.9 of cost".
func (s *Summary) RiskName(r part.Risk) string {
	name := fmt.Sprintf("%s %g", cmp.Or(map[string]string{"var": "VaR", "cvar": "CVaR"}[r.Kind], r.Kind), r.Alpha+r.VarianceWeight)
	if r.MeanWeight != 0 {
		name += fmt.Sprintf(" plus %g × the mean", r.MeanWeight)
	}
	return name + " of " + s.objectiveName()
}

// isDecisionKey reports whether the k-th swept key sets part of the decision.
func (s *Summary) isDecisionKey(k int) bool {
	key := s.Study.Keys[k]
	return s.Study.Variables.Find(key) != nil || key == "decision.start"
}

// settingWords names a cell by the swept keys that are no part of the decision.
func (s *Summary) settingWords(cell int) string {
	var decisions []int
	for k := range s.Study.Keys {
		if s.isDecisionKey(k) {
			decisions = append(decisions, k)
		}
	}
	return s.Label(cell, decisions...)
}

// decisionWords returns a cell's decision, such as "5 nurses and the early rota". Of simulations it has only what was swept.
func (s *Summary) decisionWords(cell int) string {
	var parts []string
	single := s.Study.Cells[cell].Single
	for k, key := range s.Study.Keys {
		if single && s.isDecisionKey(k) {
			parts = append(parts, s.valueWords(strings.TrimPrefix(key, "decision."), text.Clip(text.Printable(s.Study.Cells[cell].Labels[k]), 60)))
		}
	}
	if single {
		return listOf(parts)
	}
	columns := s.Study.DecisionColumns()
	for _, column := range columns[:min(len(columns), mostCoordinates)] {
		parts = append(parts, s.valueWords(column, strings.TrimSuffix(s.decisionText(cell, column), " ± 0")))
	}
	if len(columns) > mostCoordinates {
		parts = append(parts, text.Count(len(columns)-mostCoordinates, "more value")+" that submit results has")
	}
	return listOf(parts)
}

var (
	pluralWord = regexp.MustCompile(`^[a-z]{2,}[^siu\W\d_]s$`)
	plainWord  = regexp.MustCompile(`^\pL+$`)
	manyOf     = regexp.MustCompile(`^([2-9]|[1-9]\d+)$`)
)

// valueWords puts a variable and its value as one would say them, where English makes that safe.
func (s *Summary) valueWords(name, value string) string {
	switch {
	case pluralWord.MatchString(name) && manyOf.MatchString(value):
		return value + " " + name
	case s.Study.IsChoice(name) && plainWord.MatchString(name) && plainWord.MatchString(value) && value != "true" && value != "false":
		return "the " + value + " " + name
	}
	return name + " = " + value
}

// listOf joins words as in "a, b and c".
func listOf(words []string) string {
	last := len(words) - 1
	if last <= 0 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " and " + words[last]
}

// resultWords lists what a cell's decision gives: its objective, the outputs that have limits, and a few others.
func (s *Summary) resultWords(cell int) string {
	const enough = 3
	var parts []string
	column := s.headline(cell)
	name := s.Name(column)
	if risk := s.Study.Cells[cell].Risk; column == "value" && risk.Kind != "" {
		name = s.RiskName(risk)
	}
	if e := s.atDecision(cell, column); !math.IsNaN(e.Mean) {
		parts = append(parts, name+" "+e.String()+s.limitWords(cell, name))
	}
	for _, limited := range []bool{true, false} {
		for _, output := range s.Study.Outputs {
			limit, e := s.limitWords(cell, output), s.atDecision(cell, output)
			if output != name && "mean "+output != name && !math.IsNaN(e.Mean) && (limit != "") == limited && (limited || len(parts) < enough) {
				parts = append(parts, output+" "+e.String()+limit)
			}
		}
	}
	return strings.Join(parts, ", ")
}

// headline returns the column that best tells how good a cell's decision is.
func (s *Summary) headline(cell int) string {
	switch {
	case len(s.Cells) > 1 && s.Study.Yardstick != "" && !s.assumesTruth() && !s.mixesRisks():
		return s.Study.Yardstick
	case s.Cells[cell].Recommended == nil && s.Study.Has("post_value") && !s.assumesTruth() && !s.mixesRisks():
		return "post_value"
	}
	return "value"
}

// atDecision returns a result of the decision that a cell stands for: that of the run that it recommends, if any.
func (s *Summary) atDecision(cell int, column string) Estimate {
	mean := s.Recommended(cell, column)
	half := 1.96 * s.Recommended(cell, column+"_se")
	if math.IsNaN(half) {
		return s.Estimate(cell, column)
	}
	if low := s.Recommended(cell, "ci_low"); column == "value" && !math.IsNaN(low) {
		return Estimate{Mean: mean, Low: low, High: s.Recommended(cell, "ci_high")}
	}
	return Estimate{Mean: mean, Low: mean - half, High: mean + half}
}
