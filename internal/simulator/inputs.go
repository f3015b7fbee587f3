package simulator

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

var inputKeys = []key.Key{
	{Name: "column", Kind: key.Text, Help: "The column of the data."},
	{Name: "columns", Kind: key.Texts, Help: "In place of column: whole rows of these are drawn together, which keeps their dependence."},
	{Name: "family", Kind: key.Choice, Default: "auto", Choices: model.Families(), Help: "Its distribution. auto is the simplest family that fits, or else empirical."},
	{Name: "name", Kind: key.Text, Help: "What the simulator calls it. By default its columns' names, in lower case with _ for spaces and between them."},
	{Name: "gaps", Kind: key.Bool, Default: false, Help: "The column holds times, and the observations are the gaps between them."},
	{Name: "longest_gap", Kind: key.Text, Help: "Longer gaps, such as closed hours, are left out. A number in the input's unit, or a time such as 2h."},
	{Name: "unit", Kind: key.Choice, Choices: []string{"seconds", "minutes", "hours", "days"},
		Help: "What durations such as 0:03:25, and gaps, are turned into; for gaps by default seconds. Plain numbers stay as they are."},
	{Name: "window", Kind: key.Integer, Range: key.Between(1, 1e9), Help: "Only the latest so many observations count."},
}

func readInput(s key.Settings) (part.Input, error) {
	in := part.Input{
		Name: s.Text("name"), Columns: s.Texts("columns"), Rows: s.Has("columns"), Family: s.Text("family"),
		Gaps: s.Bool("gaps"), Unit: s.Text("unit"), Window: s.Int("window"),
	}
	if s.Has("column") && in.Rows {
		return in, key.Errorf("inputs", "has both column and columns for one input; keep one")
	}
	if s.Has("column") {
		in.Columns = []string{s.Text("column")}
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

// appendInputs appends, as a JSON object, each input's distribution at θ.
func (m *Simulator) appendInputs(line []byte, theta []float64) []byte {
	line = append(line, '{')
	for i := range m.description.Samplers {
		s := &m.description.Samplers[i]
		d := s.At(theta)
		if i > 0 {
			line = append(line, ',')
		}
		line = append(line, `"`+s.Name+`":{"family":"`+d.Family+`"`...)
		for k, v := range d.Parameters {
			line = text.AppendNumber(append(line, `,"`+d.Names[k].Name+`":`...), v)
		}
		if d.Quantile == nil {
			line = appendTable(line, s, &d)
		}
		line = append(line, '}')
	}
	return append(line, '}')
}

// appendTable appends the keys of an empirical distribution.
func appendTable(line []byte, s *part.Sampler, d *part.Distribution) []byte {
	line = append(line, `,"values":`...)
	if s.Rows {
		separator := byte('[')
		for row := range slices.Chunk(d.Values, len(s.Columns)) {
			line = appendList(append(line, separator), row)
			separator = ','
		}
		line = append(line, ']')
	} else {
		line = appendList(line, d.Values)
	}
	line = append(line, `,"weights":`...)
	separator, before := byte('['), 0.0
	for _, cumulative := range d.Cumulative {
		// Short numbers are much quicker to write and to read.
		line = strconv.AppendFloat(append(line, separator), cumulative-before, 'g', -1, 32)
		separator, before = ',', cumulative
	}
	return append(line, ']')
}

// draws returns so many of the i-th input, one a line, with commas between the columns of a row.
func draws(s *part.Sampler, i int, t task, count int) (lines []byte) {
	var stream random.Stream
	stream.Open(random.NewKey(uint64(t.seed())).Child(i))
	d := s.At(t.call.Theta)
	row := make([]float64, len(s.Columns))
	for range count {
		d.Draw(stream.Uniform(), row)
		for _, v := range row {
			lines = append(text.AppendNumber(lines, v), ',')
		}
		lines[len(lines)-1] = '\n'
	}
	return lines
}
