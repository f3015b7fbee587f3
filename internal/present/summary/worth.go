package summary

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file words the worth of more data, which is the expected value of information. The choice in question is either
// among the cells of a sweep, or between a search's decision and its neighbours, in which case Worth.Decisions is set.

// worthSentences say what would change the decision, and what more data is worth.
func (s *Summary) worthSentences() []string {
	switch w := s.Worth; {
	// The study is of a kind that may have a worth, and has a best cell, but no worth could be estimated.
	case w == nil && s.MayHaveSweepWorth() && s.Ranking.Best >= 0:
		return []string{
			"What more data is worth is unknown: that takes more runs, of cells that share their data and belief.",
		}
	case w == nil:
		return append(s.scarcestSentence(), s.budgetSentence()...)
	// If the choice hangs on a constraint, there is no amount to give, because breaking a constraint has no price.
	case w.LimitBinds && w.BindingLimit.Limit.Text == "":
		return append(s.scarcestSentence(),
			"A linear constraint holds the decision where it is, so what more data is worth is unknown.")
	case w.LimitBinds && w.BindingLimit.Input != "":
		return []string{fmt.Sprintf("The choice hangs on whether %s really holds, and so mostly on %s; "+
			"more data on it would tell.",
			text.Printable(w.BindingLimit.Limit.Text), w.BindingLimit.Input)}
	case w.LimitBinds:
		limit := text.Printable(w.BindingLimit.Limit.Text)
		return []string{fmt.Sprintf("The choice hangs on whether %s really holds.", limit)}
	// Data is the expected value of perfect information: the mean gain from choosing with θ known.
	case math.IsNaN(w.Data):
		return append(s.tippingSentence(),
			"The simulations are too few to tell what more data is worth; raise "+s.effortKey()+".")
	// The cost favours this cell at every θ, and yet it may not be the best. So it is the limits that could unseat it.
	case w.Data == 0 && w.Decisions == nil && s.Cells[s.Answer.Cell].ChanceBest < 0.99:
		return []string{"More data would change this decision only by what it showed of the limits."}
	case w.Data == 0:
		return []string{"More data would not change this decision."}
	}
	return append(s.tippingSentence(), s.gainSentence())
}

// effortKey names the key that buys the answer more simulations.
func (s *Summary) effortKey() string {
	if s.Study.Cells[s.Answer.Cell].Kind.ScoresItsDecision() {
		return "method.budget"
	}
	return "replications"
}

// budgetSentence tells of a search that had too few simulations to compare its decision with the neighbours.
func (s *Summary) budgetSentence() []string {
	if s.Answer.Form != analysis.OneCell || !s.MayHaveSearchWorth() {
		return nil
	}
	own := &s.Study.Cells[s.Answer.Cell]
	// A search under a risk, with a limit on a tail or on live data makes no such comparison, whatever its budget.
	hasTail := own.Risk.Kind != "" || part.RarestTail(own.Limits).Exists()
	if !own.Kind.ScoresItsDecision() || hasTail || s.Study.Live != nil {
		return nil
	}
	return []string{"A larger method.budget, on data in one stage, would also tell what more data is worth."}
}

// gainSentence gives the expected gain from knowing θ exactly, and from doubling the data on each of the few inputs
// that would gain most.
func (s *Summary) gainSentence() string {
	const mostNamed = 3
	w := s.Worth
	sentence := fmt.Sprintf("Knowing the inputs exactly would improve %s by %s on average",
		s.Name("value"), rounded(w.Data, 2))
	// w.Inputs has the gain from doubling each input's data. The amounts are given to two significant digits.
	inputs := slices.DeleteFunc(s.InputsWithWorth(), func(input string) bool { return w.Inputs[input] == 0 })
	slices.SortStableFunc(inputs, func(one, other string) int { return cmp.Compare(w.Inputs[other], w.Inputs[one]) })
	var gains []string
	for _, input := range inputs[:min(len(inputs), mostNamed)] {
		gains = append(gains, rounded(w.Inputs[input], 2)+" for "+input)
	}
	if gains == nil {
		return sentence + "."
	}
	return sentence + "; as many observations again would gain " + listOf(gains) + "."
}

// rounded writes a number to so many significant digits, with no exponent unless it is far from 1.
func rounded(v float64, digits int) string {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'e', digits-1, 64), 64)
	return text.Number(v)
}

// tippingSentence says at what values of one coordinate of θ another choice would become the best, and how likely such
// a value is. There is no sentence unless one coordinate alone could change the choice.
func (s *Summary) tippingSentence() []string {
	t := s.Worth.Tipping
	if t == nil {
		return nil
	}
	// Write three significant digits, or more if the coordinate's plausible values are too close for
	// three to tell apart. Points has some of those values in order, and a magnitude is the power of ten of a number's
	// first digit.
	spread := t.Points[len(t.Points)-1] - t.Points[0]
	write := func(v float64) string {
		if v == 0 || spread == 0 {
			return rounded(v, 3)
		}
		return rounded(v, max(3, magnitude(math.Abs(v))-magnitude(spread)+2))
	}
	var sides []string
	if !math.IsNaN(t.Below) {
		sides = append(sides, "under "+write(t.Below))
	}
	if !math.IsNaN(t.Above) {
		sides = append(sides, "over "+write(t.Above))
	}
	// The choice is named by its cell's swept settings and by its decision, as far as it has either.
	best := cmp.Or(joinGiven(", with ", s.settingWords(s.Answer.Cell), s.decisionWords(s.Answer.Cell)), "it")
	stays := "stays best"
	if s.Worth.Decisions != nil {
		stays = "stays better than its neighbours" + s.neighbourWords()
	}
	return []string{fmt.Sprintf("The choice of %s %s unless %s is %s, which has a chance of %s.",
		best, stays, RegressorName(t.Regressor), strings.Join(sides, " or "), percent(t.Chance))}
}

// neighbourWords lists the neighbours of a decision that is a single number, as in " (70 and 130)".
// It returns "" for any other decision.
func (s *Summary) neighbourWords() string {
	var values []float64
	// The first of the decisions is the search's own, and the rest are its neighbours.
	for _, x := range s.Worth.Decisions[1:] {
		values = append(values, x...)
	}
	if len(s.Worth.Decisions[0]) > 1 || s.Study.IsChoice(s.Study.DecisionColumns()[0]) {
		return ""
	}
	var words []string
	for _, v := range slices.Sorted(slices.Values(values)) {
		words = append(words, rounded(v, 4))
	}
	return " (" + listOf(words) + ")"
}

// ContenderName names the k-th of the cells or decisions that the worth compares. A neighbour of a search's decision
// is named by the variables in which it differs. The report's plot of the tipping point labels its curves so.
func (s *Summary) ContenderName(k int) string {
	decisions := s.Worth.Decisions
	switch {
	case decisions == nil:
		return s.Label(s.Worth.Contenders[k])
	case k == 0:
		return "the decision"
	}
	var changes []string
	for i, column := range s.Study.DecisionColumns() {
		switch v := decisions[k][i]; {
		case v == decisions[0][i]:
		case s.Study.IsChoice(column):
			changes = append(changes, s.valueWords(column, s.Study.Variable(column).Label(int(v))))
		default:
			changes = append(changes, s.valueWords(column, rounded(v, 4)))
		}
	}
	return text.Printable(listOf(changes))
}

// RegressorName returns a coordinate of θ in words. An input's coordinate such as "service mean" becomes
// "the mean of service". The tipping point's sentence and its plot both name the coordinate so.
func RegressorName(r posterior.Regressor) string {
	at := strings.LastIndex(r.Name, " ")
	if r.Input == "" || at < 0 {
		return text.Printable(r.Name)
	}
	return text.Printable("the " + r.Name[at+1:] + " of " + r.Name[:at])
}

// scarcestSentence names the input that accounts for most of what the data leaves unknown about the objective.
// The decision need not hang on that input.
func (s *Summary) scarcestSentence() []string {
	if s.Scarcest == nil {
		return nil
	}
	return []string{
		fmt.Sprintf("Of what the data leaves unknown about %s, %s has %.0f%%.",
			s.Name("value"), s.Scarcest.Input, 100*s.Scarcest.Fraction),
	}
}
