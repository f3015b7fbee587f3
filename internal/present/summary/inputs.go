package summary

import (
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file words the profiles of inputs. A profile describes the data of one input, or of one of its groups, and how
// that is modelled. Its line is printed when a study is submitted, and is the caption of its plot in the report.

// InputLine describes the observations of one input.
func InputLine(p *part.Profile) string {
	family := p.Family
	// The family was chosen from the data, and not stated in the study.
	if p.Chosen {
		family += " (auto)"
	}
	modelling := joinGiven(", ", family, p.Summary)
	return text.Printable(p.Title() + ": " + joinGiven("; ", countWords(p), valueRangeWords(p), modelling))
}

// countWords counts an input's observations and what was left out. An input with no column is only a guess, and has
// nothing to count. One with rates has a daily or weekly cycle of arrivals.
func countWords(p *part.Profile) string {
	noun := "observation"
	switch {
	case p.Column == "":
		return ""
	case p.Rates != nil:
		noun = "arrival"
	case p.Gaps:
		noun = "gap"
	}
	parts := []string{text.Count(p.Count, noun), text.Count(p.Blanks, "blank")}
	// A censored observation is known only to be at least its value.
	if p.Censored > 0 {
		parts = append(parts, text.Count(p.Censored, "")+" censored")
	}
	if p.Breaks > 0 {
		parts = append(parts, text.Count(p.Breaks, "break")+" left out")
	}
	return strings.Join(parts, ", ")
}

// valueRangeWords gives the least, mean and greatest observation, or the shares of the commonest labels.
func valueRangeWords(p *part.Profile) string {
	const mostNamed = 6
	switch {
	case p.Count == 0, p.Rates != nil:
		return ""
	case p.Censored > 0: // whose mean is that of no real thing
		return strings.TrimSpace(fmt.Sprintf("min %.6g, max %.6g %s", p.Min, p.Max, p.Unit))
	case p.Labels == nil:
		return strings.TrimSpace(fmt.Sprintf("min %.6g, mean %.6g, max %.6g %s", p.Min, p.Mean, p.Max, p.Unit))
	}
	var shares []string
	// The labels come with the commonest first, and Observed counts the rows of each.
	for k, label := range p.Labels[:min(len(p.Labels), mostNamed)] {
		percentage := 100 * float64(p.Observed[k]) / float64(p.Count)
		shares = append(shares, fmt.Sprintf("%s %.3g%%", text.Clip(label, 40), percentage))
	}
	if len(p.Labels) > mostNamed {
		shares = append(shares, text.Count(len(p.Labels)-mostNamed, "more label"))
	}
	return strings.Join(shares, ", ")
}

// An inputCount is how many observations an input has, with its groups added up.
type inputCount struct {
	input string
	count int
}

// countsOf returns the count of each input that has data.
func countsOf(profiles []part.Profile) (counts []inputCount) {
	var first part.Profile
	for _, p := range profiles {
		// Cells that read other data have profiles of their own, in which the same groups come again.
		isFurtherGroup := p.Group != "" && p.Input == first.Input && p.Group != first.Group
		switch {
		case p.Column == "": // a guess alone
		case !isFurtherGroup:
			first, counts = p, append(counts, inputCount{input: p.Input, count: p.Count})
		case p.Column == first.Column:
			counts[len(counts)-1].count += p.Count
		}
	}
	return counts
}

// observationsUsed returns how many observations the inputs took from so many rows, or 0 if no one number says that.
// A row may be left out, as it is by a window, or may count many times, as it does under weights. The answer quotes the
// number when it says what its ranges rest on.
func observationsUsed(rows float64, profiles []part.Profile) float64 {
	var counts []int
	for _, c := range countsOf(profiles) {
		counts = append(counts, c.count)
	}
	switch {
	case counts == nil, slices.Contains(counts, int(rows)):
		return rows
	case slices.Min(counts) == slices.Max(counts):
		return float64(counts[0])
	}
	return 0
}
