package simulator

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

var inputKeys = []key.Key{
	{Name: "column", Kind: key.Text, Help: "The column of the data."},
	{Name: "columns", Kind: key.Texts, Help: "In place of column: whole rows of these are drawn together, which keeps their dependence. With gaps, they are a date and a time of day, which are joined."},
	{Name: "from", Kind: key.Text,
		Help: "In place of column: a column of times. An observation is the time from this column to the column to."},
	{Name: "to", Kind: key.Text, Help: "The column of times at which what began at from ended."},
	{Name: "family", Kind: key.Choice, Default: "auto", Choices: model.Families(), Help: "Its distribution. auto is the simplest family that fits, or else empirical; for text it is categorical."},
	{Name: "name", Kind: key.Text, Help: "What the simulator calls it. By default its columns' names, in lower case with _ for spaces and between them."},
	{Name: "gaps", Kind: key.Bool, Default: false, Help: "The column holds times, and the observations are the gaps between them."},
	{Name: "longest_gap", Kind: key.Text, Help: "Longer gaps, such as closed hours, are left out. A number in the input's unit, or a time such as 2h."},
	{Name: "unit", Kind: key.Choice, Choices: []string{"seconds", "minutes", "hours", "days"},
		Help: "What durations such as 0:03:25, and gaps, are turned into; for gaps, and for from and to, by default seconds. Plain numbers stay as they are."},
	{Name: "window", Kind: key.Integer, Range: key.Between(1, 1e9), Help: "Only the latest so many observations count."},
	{Name: "cycle", Kind: key.Choice, Choices: []string{"day", "week"}, Help: "With gaps: the rate of arrivals follows the time of day, or of the week."},
	{Name: "starts", Kind: key.Text, Help: "The time in that cycle at which a simulation begins, such as 7:00 or mon 7:00."},
	{Name: "by", Kind: key.Text, Help: "A column of labels. The input then has one distribution for each."},
	{Name: "censored", Kind: key.Text, Help: "A column, or a formula over the columns, that is true where the real value is at least the recorded one."},
	{Name: "truncated", Kind: key.Text,
		Help: "A column with the value that each row had already reached when watching began."},
	{Name: "weights", Kind: key.Text, Help: "A column that says how many times each row counts."},
	{Name: "blocks", Kind: key.Integer, Range: key.Between(1, 2000), Help: "Draws follow the recorded order for so many rows, which keeps runs and seasons."},
	{Name: "guess", Kind: key.Block, Keys: guessKeys, Help: "A stated distribution, which needs no data: low, likely and high; p10, p50 and p90; or mean and sd."},
	worthKey,
	// The numbers that these lead to count, and not how they are reached.
	{Name: "file", Kind: key.Text, Inert: true, Help: "Its own data file, in place of data.file."},
	{Name: "sheet", Kind: key.Text, Inert: true, Help: "Its own sheet."},
	{Name: "where", Kind: key.Text, Inert: true, Help: "Only the rows of which this formula is true count, beside any data.where."},
}

var worthKey = key.Key{Name: "worth", Kind: key.Text, Default: strconv.Itoa(part.UsualWorth), Help: "How many observations the guess counts as, or certain."}

var guessKeys = []key.Key{
	{Name: "low", Kind: key.Number, Help: "The least value of a triangle."},
	{Name: "likely", Kind: key.Number, Help: "Its likeliest."},
	{Name: "high", Kind: key.Number, Help: "Its greatest."},
	{Name: "p10", Kind: key.Number, Help: "One value in ten is below this."},
	{Name: "p50", Kind: key.Number, Help: "The median."},
	{Name: "p90", Kind: key.Number, Help: "One value in ten is above this."},
	{Name: "mean", Kind: key.Number, Help: "The mean."},
	{Name: "sd", Kind: key.Number, Help: "The standard deviation."},
	worthKey,
}

// readGuess returns that of an input, or nil. Its worth may stand in it or beside it.
func readGuess(input key.Settings) (*part.Guess, error) {
	if !input.Has("guess") {
		if input.Has("worth") {
			return nil, key.Errorf("inputs", "has a worth, which needs a guess")
		}
		return nil, nil
	}
	s, g := input.Block("guess"), &part.Guess{}
	stated, worth := len(s.Given), input.Text("worth")
	if s.Has("worth") {
		stated, worth = stated-1, s.Text("worth")
	}
	for _, form := range []part.GuessForm{part.GuessedTriangle, part.GuessedQuantiles, part.GuessedMoments} {
		names := strings.Split(string(form), ",")
		if len(names) == stated && !slices.ContainsFunc(names, func(name string) bool { return !s.Has(name) }) {
			g.Form = form
			for _, name := range names {
				g.Numbers = append(g.Numbers, s.Number(name))
			}
		}
	}
	isCertain := strings.EqualFold(strings.TrimSpace(worth), "certain")
	g.Worth, _ = strconv.ParseFloat(worth, 64) // or else 0
	switch {
	case g.Form == "":
		return nil, key.Errorf("inputs", "has a guess that is none of {low, likely, high}, {p10, p50, p90} and {mean, sd}")
	case s.Has("worth") && input.Has("worth"):
		return nil, key.Errorf("inputs", "gives a guess two worths; keep one")
	case !isCertain && !key.Between(1, 1e6).Contains(g.Worth):
		return nil, key.Errorf("inputs", "has the worth %q; it must be certain, or from 1 to 1000000 observations", worth)
	}
	return g, nil
}

// checkColumnKeys checks that an input names its observations in only one way.
func checkColumnKeys(s key.Settings) error {
	given := slices.DeleteFunc([]string{"column", "columns", "from"}, func(name string) bool { return !s.Has(name) })
	switch {
	case len(given) > 1:
		return key.Errorf("inputs", "has both %s and %s for one input; keep one", given[0], given[1])
	case s.Has("from") && s.Text("to") == "":
		return key.Errorf("inputs", "has from without to; name the column of the times at which each row ended")
	case s.Has("to") && !s.Has("from"):
		return key.Errorf("inputs", "has to without from; name the times at which each row began as from, not as column")
	}
	return nil
}

func readInput(s key.Settings) (in part.Input, err error) {
	in = part.Input{
		Name: s.Text("name"), Columns: s.Texts("columns"), Rows: s.Has("columns"), Family: s.Text("family"),
		Gaps: s.Bool("gaps"), Unit: s.Text("unit"), Window: s.Int("window"),
		Cycle: s.Text("cycle"), Starts: s.Text("starts"), By: s.Text("by"), Censored: s.Text("censored"), Blocks: s.Int("blocks"),
		Weights: s.Text("weights"), Truncated: s.Text("truncated"), To: s.Text("to"),
		Source: part.Source{File: s.Text("file"), Sheet: s.Text("sheet"), Where: s.Text("where")},
	}
	in.Guess, err = readGuess(s)
	if err != nil {
		return in, err
	}
	if err := checkColumnKeys(s); err != nil {
		return in, err
	}
	if s.Has("column") || s.Has("from") {
		in.Columns = []string{cmp.Or(s.Text("column"), s.Text("from"))}
	}
	if !s.Has("longest_gap") {
		return in, nil
	}
	longest, err := strconv.ParseFloat(s.Text("longest_gap"), 64)
	if err != nil {
		length, _ := time.ParseDuration(strings.ReplaceAll(s.Text("longest_gap"), " ", "")) // or else 0
		longest = length.Seconds() / cmp.Or(part.UnitSeconds[in.Unit], 1)
	}
	if !key.Positive.Contains(longest) || longest > 1e18 {
		return in, key.Errorf("inputs", "has the longest_gap %q; it must be a number above 0, or a time such as 90m or 2h", s.Text("longest_gap"))
	}
	in.LongestGap = longest
	return in, nil
}

// BindInputs implements [part.InputBinder].
func (m *Simulator) BindInputs(inputs []part.Input) { model.SetInputs(&m.description, inputs) }
