package summary

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file names the things that a summary speaks of: the objective, risks, swept keys, cells and decisions.
// It uses the study's own names wherever it can.

// objectiveName returns what to call a cell's objective. If the objective is simply an output, it has that name.
// Otherwise it is "cost", unless that would mislead because it is maximised or the user has a cost of their own.
func (s *Summary) objectiveName(cell int) string {
	switch spec := s.Study.Cells[cell].Spec; {
	// The study states no formula, so the objective is the number that the model itself returns.
	case spec.ValueIsOwn():
		return "value"
	case slices.Contains(s.Study.Outputs, spec.Objective):
		return spec.Objective
	case spec.Maximise || s.Study.IsOwn("cost"):
		return "objective"
	}
	return "cost"
}

// Name returns what to call a column of the final table, in all cells.
func (s *Summary) Name(column string) string { return s.nameWith(column, s.objective) }

// nameWith returns what to call a column of the final table, given the objective's name. Three columns hold the
// objective: value is a run's own result, post_value is from its post-replications, and true_value is exact.
func (s *Summary) nameWith(column, objective string) string {
	switch {
	case s.Study.IsOwn(column): // The user has named this column.
	case column == "value":
		return objective
	case column == "post_value":
		return "mean " + objective
	case column == "true_value":
		return "true " + objective
	}
	return column
}

// RiskName returns a risk of the objective in words, such as "CVaR 0.9 of cost over the inputs".
func (s *Summary) RiskName(r part.Risk) string { return riskName(r, s.objective) }

// riskName names a risk of an objective. The same level gives very different numbers over the inputs and over single
// outcomes, so the name always says which.
func riskName(r part.Risk, objective string) string {
	over := "the inputs"
	if r.OfOutcome {
		over = "single outcomes"
	}
	return riskWords(r) + " of " + objective + " over " + over
}

// riskWords returns a risk measure with its parameter, such as "CVaR 0.9".
func riskWords(r part.Risk) string {
	kind := cmp.Or(map[string]string{"var": "VaR", "cvar": "CVaR"}[r.Kind], r.Kind)
	words := fmt.Sprintf("%s %g", kind, r.Alpha+r.VarianceWeight) // A risk has only one of the two; the other is 0.
	if r.MeanWeight != 0 {
		words += fmt.Sprintf(" plus %g × the mean", r.MeanWeight)
	}
	return words
}

// RiskColumn names the column in which every decision is scored on a risk, such as post_cvar_0.9. The table for people
// and the table for programs both use this name.
func RiskColumn(r part.Risk) string {
	name := fmt.Sprintf("post_%s_%g", strings.ReplaceAll(r.Kind, "-", "_"), r.Alpha+r.VarianceWeight)
	if r.MeanWeight != 0 {
		name += fmt.Sprintf("_plus_%g_mean", r.MeanWeight)
	}
	// Such a risk is over the costs of single simulations. Any other is over θ, of the mean cost at each θ.
	if r.OfOutcome {
		name += "_outcome"
	}
	return name
}

// Key returns a short name for the k-th swept key: the last word of its path, such as budget for method.budget.
// It returns the whole path if that word says too little, or if another swept key ends with it too.
func (s *Summary) Key(k int) string {
	last := func(key string) string { return key[strings.LastIndex(key, ".")+1:] }
	name := last(s.Study.Keys[k])
	for other, key := range s.Study.Keys {
		if name == "name" || name == "value" || other != k && last(key) == name {
			return text.Printable(s.Study.Keys[k])
		}
	}
	return text.Printable(name)
}

// Label names a cell by its swept values. It leaves out the keys whose indexes are given as without.
func (s *Summary) Label(cell int, without ...int) string {
	var parts []string
	for k, label := range s.Study.Cells[cell].Labels {
		// The first ScenarioKeys of the swept keys are the columns of the study's scenarios, and a name comes first.
		if k > 0 && k < s.Study.ScenarioKeys && s.Study.HasNamedScenarios() {
			continue // The scenario's name stands for its other columns.
		}
		// A word such as "early" speaks for itself. Any other value needs its key.
		isConstant := slices.Contains([]string{"true", "false", "null", "Infinity", "-Infinity"}, label)
		if text.IsNumber(label) || isConstant || label == "" {
			label = s.Key(k) + " " + cmp.Or(label, `""`)
		}
		if !slices.Contains(without, k) {
			parts = append(parts, text.Clip(text.Printable(label), 60))
		}
	}
	return strings.Join(parts, ", ")
}

// cellName returns a cell's number and label.
func (s *Summary) cellName(cell int) string {
	return fmt.Sprintf("cell %d (%s)", cell+1, s.Label(cell))
}

// isDecisionKey reports whether the k-th swept key sets part of the decision.
func (s *Summary) isDecisionKey(k int) bool {
	key := s.Study.Keys[k]
	return s.Study.Variables.Find(key) != nil || key == "decision.start"
}

// settingWords names a cell by the swept keys that are no part of the decision. An answer puts those words beside the
// decision, to say under which settings that is the best.
func (s *Summary) settingWords(cell int) string {
	var decisions []int
	for k := range s.Study.Keys {
		if s.isDecisionKey(k) {
			decisions = append(decisions, k)
		}
	}
	return s.Label(cell, decisions...)
}

// decisionWords returns a cell's decision, such as "5 nurses and the early rota". If the cell only simulates a stated
// decision, the words cover only the variables that were swept.
func (s *Summary) decisionWords(cell int) string {
	var parts []string
	if own := &s.Study.Cells[cell]; own.Kind.IsOneSimulation() {
		for k, key := range s.Study.Keys {
			if s.isDecisionKey(k) {
				value := text.Clip(text.Printable(own.Labels[k]), 600)
				parts = append(parts, s.valueWords(strings.TrimPrefix(key, "decision."), value))
			}
		}
		return listOf(parts)
	}
	// These are the decision's columns, in which a list variable appears only once.
	columns := s.decisionParts()
	for _, column := range columns[:min(len(columns), mostCoordinates)] {
		parts = append(parts, s.valueWords(column, strings.TrimSuffix(s.decisionText(cell, column), " ± 0")))
	}
	if len(columns) > mostCoordinates {
		parts = append(parts, text.Count(len(columns)-mostCoordinates, "more value")+" that submit results has")
	}
	return listOf(parts)
}

var (
	// pluralWord matches a likely plural, such as nurses. It passes over words such as loss, basis and status.
	pluralWord = regexp.MustCompile(`^[a-z]{2,}[^siu\W\d_]s$`)
	plainWord  = regexp.MustCompile(`^\pL+$`)
	// manyOf matches a whole number above 1.
	manyOf = regexp.MustCompile(`^([2-9]|[1-9]\d+)$`)
)

// valueWords puts a variable and its value as one would say them: "5 nurses" for a count, and "the early rota" for a
// choice. Where that might be bad English, it writes "name = value".
func (s *Summary) valueWords(name, value string) string {
	isWord := plainWord.MatchString(value) && value != "true" && value != "false"
	switch {
	case pluralWord.MatchString(name) && manyOf.MatchString(value):
		return value + " " + name
	case s.Study.IsChoice(name) && plainWord.MatchString(name) && isWord:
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

// cellList names cells as in "cells 1, 2 and 5". It takes indexes from 0, and writes numbers from 1.
func cellList(cells []int) string {
	const most = 15
	var names []string
	for _, i := range cells[:min(len(cells), most)] {
		names = append(names, strconv.Itoa(i+1))
	}
	if len(cells) > most {
		names = append(names, text.Count(len(cells)-most, "")+" more")
	}
	if len(names) == 1 {
		return "cell " + names[0]
	}
	return "cells " + listOf(names)
}

// capitalised makes some words fit to begin a sentence. They must begin with an ASCII character.
func capitalised(s string) string { return strings.ToUpper(s[:1]) + s[1:] }
