package summary

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/text"
)

// This file words the results that are lists: outputs that are series, and list variables of the decision.

// seriesWords says what matters most about a cell's series. If some items have limits, that is the tightest item.
// Otherwise it is the peak of the mean. The words are "" if the series has no result. The words go into the answer,
// which is
// the summary's first sentences.
func (w *answerWriter) seriesWords(cell int, name string) string {
	// The tightest limit is the one with the largest mean excess: it is the nearest to being broken, or
	// the most broken.
	tightest, most, limited := -1, math.Inf(-1), 0
	limits := w.Study.Cells[cell].Limits
	for k, limit := range limits {
		// Only a limit on one item of this series counts, and only if that item has a column to quote.
		if limit.Series != name || limit.Output == "" {
			continue
		}
		limited++
		if excess := w.AtDecision(cell, measure.ExcessColumn(k)).Mean; excess > most {
			tightest, most = k, excess
		}
	}
	if tightest >= 0 {
		limit := limits[tightest]
		// These words give the item's mean with its range or its interval, and its limit.
		amount := w.amountWords(cell, limit.Output, w.Cells[cell].LimitsOn(limit.Output))
		words := fmt.Sprintf("%s[%d] %s", name, limit.Item, amount)
		if limited > 1 {
			words += fmt.Sprintf(", the tightest of %d", limited)
		}
		return words
	}
	shape, ok := w.Cells[cell].SeriesSummaries[name]
	if !ok {
		return ""
	}
	peak := fmt.Sprintf("%s peaks at %s, in item %s", name, w.quote(shape.Peak), text.Count(shape.PeakItem, ""))
	// Simulations may give lists of different lengths. Items is the longest, and half of them reach UsualItems.
	switch items := text.Count(shape.Items, ""); {
	case shape.PeakItem > shape.UsualItems:
		return fmt.Sprintf("%s of up to %s, which %s of the simulations reach",
			peak, items, percent(shape.PeakFraction))
	case shape.Items > shape.UsualItems:
		return peak + " of up to " + items
	default:
		return peak + " of " + items
	}
}

// seriesNote says where the series can be seen, or is "" if there are none.
func (s *Summary) seriesNote() string {
	if s.Series == nil {
		return ""
	}
	names := slices.DeleteFunc(slices.Clone(s.Outputs), func(output string) bool { return !s.IsSeries(output) })
	return fmt.Sprintf("submit report draws %s item by item, and submit results --table series has the numbers.",
		shortList(names, "more series"))
}

// shortList joins the first few words as a list, and counts the rest, as in "a, b and 3 more columns".
// The last argument is the text that follows the count.
func shortList(words []string, others string) string {
	const most = 12
	if len(words) > most+1 {
		words = append(slices.Clone(words[:most]), text.Count(len(words)-most, "")+" "+others)
	}
	return listOf(words)
}

// ListOf returns the items of a list variable in the decision that a cell stands for. The report draws them as bars.
func (s *Summary) ListOf(cell int, v *region.Variable) (items []float64) {
	// A swept variable may have no columns in the final table. The cell's label then has its items, in JSON.
	if k := slices.Index(s.Study.Keys, v.Name); k >= 0 {
		if json.Unmarshal([]byte(s.Study.Cells[cell].Labels[k]), &items) == nil {
			return items
		}
	}
	items = nil
	for i := range v.Size {
		item := s.Mean(cell, v.Column(i)).Mean
		if s.Cells[cell].Recommended != nil {
			item = s.Recommended(cell, v.Column(i)).Mean
		}
		if !math.IsNaN(item) {
			items = append(items, item)
		}
	}
	return items
}
