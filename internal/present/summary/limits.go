package summary

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/run"
)

// A Limit is a constraint that compares the mean of one output with a number.
type Limit struct {
	Value   float64
	IsUpper bool
}

var (
	comparisonSign = regexp.MustCompile(`[<>]=?`)
	formulaName    = regexp.MustCompile(`[\pL_][\pL\d_]*`)
)

// Limits returns those on an output in a cell. A constraint on several outputs together is none.
func (s *Summary) Limits(cell int, output string) (limits []Limit) {
	if slices.ContainsFunc(s.Study.Keys, func(key string) bool { return key == "decision" || strings.HasPrefix(key, "decision.constraints") }) {
		return nil // the study records only the first cell's
	}
	for k, constraint := range s.Study.Limits {
		// A chain such as 1 <= wait <= 5 is listed once for each of its comparisons.
		link := k - slices.Index(s.Study.Limits, constraint)
		sides := comparisonSign.Split(constraint, -1)
		if link+1 >= len(sides) {
			continue
		}
		own, other := strings.TrimSpace(sides[link]), strings.TrimSpace(sides[link+1])
		isUpper := comparisonSign.FindAllString(constraint, -1)[link][0] == '<'
		if other == output {
			own, other = other, own
			isUpper = !isUpper
		}
		if own != output || slices.ContainsFunc(formulaName.FindAllString(other, -1), s.isOutcome) {
			continue
		}
		value, err := strconv.ParseFloat(other, 64)
		if err != nil { // a formula of parameters and variables
			excess := s.atDecision(cell, run.ExcessColumn(k)).Mean
			if !isUpper {
				excess = -excess
			}
			value = s.atDecision(cell, output).Mean - excess
		}
		if !math.IsNaN(value) {
			limits = append(limits, Limit{Value: value, IsUpper: isUpper})
		}
	}
	return limits
}

func (s *Summary) isOutcome(name string) bool {
	return name == "value" || slices.Contains(s.Study.Outputs, name)
}

// limitWords returns " (limit 5)" or the like, or "".
func (s *Summary) limitWords(cell int, output string) string {
	var parts []string
	for _, limit := range s.Limits(cell, output) {
		if limit.IsUpper {
			parts = append(parts, fmt.Sprintf("limit %.6g", limit.Value))
		} else {
			parts = append(parts, fmt.Sprintf("at least %.6g", limit.Value))
		}
	}
	if parts == nil {
		return ""
	}
	return " (" + strings.Join(parts, ", ") + ")"
}
