package summary

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/text"
)

// This file words the uncertainty of an answer. A range is what scarce data leaves unknown about a mean, whereas an
// interval (±) is only the simulation's error.
// The answer quotes ranges where it can, and says which of the two it gave.

// RangeOf returns the range to show beside a column of a cell, and whether there is one. A range is about a long-run
// mean, so a risk measure has none, and nor has a search's own estimate.
func (s *Summary) RangeOf(cell int, column string) (analysis.Range, bool) {
	own := &s.Study.Cells[cell]
	switch {
	// Under a stated truth the post-replications are at that one θ, so the range does not go with them.
	case column == "post_value" && !own.StatesTruth: // The objective's range is kept under "value".
		column = "value"
	case column == "value" && (own.Risk.Kind != "" || own.Kind.SearchesWithoutScoring()):
		return analysis.Range{}, false
	}
	return s.Range(cell, column)
}

// quotableRange returns the range that goes with a column of a cell, if it has any width.
func (s *Summary) quotableRange(cell int, column string) (analysis.Range, bool) {
	found, ok := s.RangeOf(cell, column)
	return found, ok && found.High > found.Low
}

// amountWords returns a result of a cell's decision, with its range or else its interval, and any limits.
func (w *answerWriter) amountWords(cell int, column string, limits []analysis.Limit) string {
	result, notes := w.AtDecision(cell, column), limitWords(limits)
	var words string
	if found, ok := w.quotableRange(cell, column); ok {
		write := toPrecisionOf(found)
		words = write(result.Mean)
		notes = joinGiven("; ", write(found.Low)+" to "+write(found.High), notes)
		// The writer notes whether it has quoted a range or an interval, so that the answer can say which it gave.
		w.quotedRange = true
	} else {
		words = w.quote(result)
	}
	if notes != "" {
		words += " (" + notes + ")"
	}
	return words
}

// toPrecisionOf returns a function that formats numbers to the place of the second significant digit of
// a range's width.
func toPrecisionOf(r analysis.Range) func(float64) string {
	width, size := r.High-r.Low, max(math.Abs(r.Low), math.Abs(r.High))
	return func(v float64) string {
		// A very large or small number gets an exponent. A magnitude is the power of ten of a number's first digit.
		if size >= 1e7 || size < 1e-4 {
			return shortExponents.Replace(fmt.Sprintf("%.*e", min(max(magnitude(size)-magnitude(width)+1, 1), 9), v))
		}
		written := fmt.Sprintf("%.*f", min(max(0, 1-magnitude(width)), 12), v)
		if strings.Trim(written, "-0.") == "" { // The number has been rounded to something like -0.00.
			return "0"
		}
		return written
	}
}

// omitted has, for each reason why an answer has no ranges, a clause that says what would give them or
// what prevents it.
var omitted = map[analysis.Omission]string{
	analysis.EarlierFormat:     "run the study under a new name to get ranges",
	analysis.CertainTheta:      "a belief other than mle or known gives ranges",
	analysis.NotScored:         "post_replications gives ranges, if no truth is stated",
	analysis.TooManyInputs:     "θ has too many coordinates for ranges",
	analysis.TooFewSimulations: "more simulations would give ranges",
}

// scopeSentence says which uncertainty the numbers in an answer about a cell allow for, and which they leave out.
func (s *Summary) scopeSentence(cell int) string {
	switch omission := s.Omission(cell); {
	// Stream tells that each run simulates data of its own.
	case omission == analysis.NoRealData && s.Study.Stream:
		return "The ± is only the noise of the simulation and of its simulated data."
	case omission == analysis.NoRealData:
		return "The ± is only the simulation's error, and takes the model as it stands."
	case omission != analysis.NoOmission:
		return "The ± is only the simulation's error, and leaves out what the data leaves unknown; " +
			omitted[omission] + "."
	case s.HasNoisyRange(cell):
		return "The ranges are what " + s.dataWords(cell) + ", and more simulations would narrow them."
	}
	return "The ranges are what " + s.dataWords(cell) + "."
}

// dataWords says what a cell's ranges rest on. It completes "The ranges are what", as in "200 observations allow".
func (s *Summary) dataWords(cell int) string {
	rows := s.Mean(cell, "observations").Mean
	for _, table := range s.Study.Tables {
		// The profiles are of whole files, so they say nothing of a study that stopped part of the way through.
		if float64(table.Rows) == rows {
			if words := s.unequalDataWords(cell); words != "" {
				return words
			}
			// A window leaves rows out, and weights count some many times. The result is 0 if no one number says how
			// many were used.
			rows = observationsUsed(rows, s.Inputs)
			break
		}
	}
	observations := text.Count(int(math.Round(rows)), "observation")
	switch {
	case s.Study.HasUnknowns:
		return "the doubt about the inputs and the unknowns allows"
	case s.Study.HasGuesses && rows > 0:
		return observations + " and the guesses allow"
	case s.Study.HasGuesses && s.Mean(cell, "observations").Mean > 0:
		return "the data and the guesses allow"
	case s.Study.HasGuesses:
		return "the guesses allow"
	case rows > 1:
		return observations + " allow"
	}
	return "the data allows"
}

// unequalDataWords is [Summary.dataWords] for inputs that have different numbers of observations, and otherwise "".
// The rows of the file would overstate what is known, so it gives the count of the input that matters most. If the runs
// do not show which that is, it gives the lowest count.
func (s *Summary) unequalDataWords(cell int) string {
	counts := countsOf(s.Inputs)
	if len(counts) < 2 || s.Study.HasUnknowns || s.Study.HasGuesses {
		return ""
	}
	for i, c := range counts {
		// An input has several counts if the cells read different data, and the profiles do not say whose is which.
		contradicts := func(other inputCount) bool { return other.input == c.input && other != c }
		if slices.ContainsFunc(counts[:i], contradicts) {
			return ""
		}
	}
	byCount := func(a, b inputCount) int { return a.count - b.count }
	fewest := slices.MinFunc(counts, byCount)
	if fewest.count == slices.MaxFunc(counts, byCount).count {
		return ""
	}
	words := func(c inputCount) string {
		return text.Count(c.count, "observation") + " of " + text.Printable(c.input)
	}
	if at := slices.IndexFunc(counts, func(c inputCount) bool { return c.input == s.MainInput(cell) }); at >= 0 {
		return "the data allows, above all the " + words(counts[at])
	}
	return "the data allows, with only " + words(fewest)
}

// keptSentence gives the chance that a cell keeps its limits, or is "" if that is unknown.
func (s *Summary) keptSentence(cell int) string {
	const usualAssurance = 0.9
	spec, chance := s.Study.Cells[cell].Spec, s.Cells[cell].ChanceKept
	// The chance knows nothing of the simulations that lack a limit's output. A search's runs warn of those themselves.
	isOfMissingOutput := func(w analysis.Warning) bool { return w.Cause == run.InMissingOutput }
	lacksOutputs := s.Cells[cell].MissingOutput != nil || slices.ContainsFunc(s.WarningsOf(cell), isOfMissingOutput)
	if math.IsNaN(chance) || lacksOutputs {
		return ""
	}
	subject := "all the limits really hold"
	switch {
	case len(spec.Limits) > 1:
	// The limit is on a formula, and not on a single output.
	case spec.Limits[0].Output == "":
		subject = "the limit really holds"
	default:
		subject = spec.Limits[0].Output + " really keeps its limit"
	}
	sentence := fmt.Sprintf("The chance that %s is %s", subject, percent(chance))
	// Suggest an assurance if the study sets none, the chance rounds to less than the usual one, and there are other
	// decisions that could be chosen.
	if spec.Assurance == 0 && chance < usualAssurance-0.005 && (len(s.Cells) > 1 || spec.Kind.Searches()) {
		sentence += fmt.Sprintf("; decision.assurance: %g would make that %s", usualAssurance, percent(usualAssurance))
	}
	return sentence + "."
}
