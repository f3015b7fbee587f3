package simulator

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"iter"
	"slices"
	"strconv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// appendInputs appends, as a JSON object, each input's distribution at θ.
func (m *Simulator) appendInputs(line []byte, theta []float64) []byte {
	line = append(line, '{')
	for i := range m.description.Samplers {
		s := &m.description.Samplers[i]
		if s.Unknown != nil { // which is a parameter. They come last.
			break
		}
		d := s.At(theta)
		if i > 0 {
			line = append(line, ',')
		}
		line = appendDistribution(append(line, `"`+s.Name+`":`...), &s.Input, &d)
	}
	return append(line, '}')
}

func appendDistribution(line []byte, in *part.Input, d *part.Distribution) []byte {
	line = append(line, `{"family":"`+d.Family+`"`...)
	for k, v := range d.Parameters {
		line = text.AppendNumber(append(line, `,"`+d.Names[k].Name+`":`...), v)
	}
	switch {
	case d.Groups != nil:
		separator := `,"groups":{`
		for k, label := range d.Labels {
			line = appendText(append(line, separator...), label)
			line = appendDistribution(append(line, ':'), in, &d.Groups[k])
			separator = ","
		}
		line = append(line, '}')
	case d.Cycle != nil:
		line = appendCycle(line, d.Cycle)
	case d.Quantile == nil:
		line = appendTable(line, in, d)
	}
	return append(line, '}')
}

func appendText(line []byte, s string) []byte {
	quoted, _ := json.Marshal(s) // a string always can be
	return append(line, quoted...)
}

// appendEach appends a JSON list.
func appendEach[T any](line []byte, items iter.Seq[T], appendItem func([]byte, T) []byte) []byte {
	separator := byte('[')
	for item := range items {
		line = appendItem(append(line, separator), item)
		separator = ','
	}
	return append(line, ']')
}

func appendCycle(line []byte, c *part.Cycle) []byte {
	line = text.AppendNumber(append(line, `,"starts":`...), c.Starts)
	line = appendEach(append(line, `,"lengths":`...), slices.Values(c.Lengths), appendList)
	line = appendEach(append(line, `,"rates":`...), slices.Values(c.Rates), appendList)
	line = text.AppendNumber(append(line, `,"day_sd":`...), c.DaySD)
	return text.AppendNumber(append(line, `,"period_sd":`...), c.PeriodSD)
}

// appendTable appends a table's entries and their weights.
func appendTable(line []byte, in *part.Input, d *part.Distribution) []byte {
	appendDraws := appendList
	if in.Rows {
		appendDraws = func(line []byte, rows []float64) []byte {
			return appendEach(line, slices.Chunk(rows, in.Width()), appendList)
		}
	}
	line = append(line, `,"values":`...)
	switch {
	case d.Labels != nil:
		line = appendEach(line, slices.Values(d.Labels), appendText)
	case d.Block > 0:
		line = appendEach(line, slices.Chunk(d.Values, d.Block*in.Width()), appendDraws)
	default:
		line = appendDraws(line, d.Values)
	}
	before := 0.0
	return appendEach(append(line, `,"weights":`...), slices.Values(d.Cumulative), func(line []byte, cumulative float64) []byte {
		weight := cumulative - before
		before = cumulative
		return strconv.AppendFloat(line, weight, 'g', -1, 32) // short numbers are much quicker to write and to read
	})
}

// draws returns so many of the i-th input as CSV, one a line. An input with groups has a column for each, under a line of their labels.
func draws(s *part.Sampler, i int, t task, count int) []byte {
	var stream random.Stream
	stream.Open(random.NewKey(uint64(t.seed())).Child(i))
	var lines bytes.Buffer
	w := csv.NewWriter(&lines) // whose writes to memory cannot fail
	d := s.At(t.call.Theta)
	parts := []part.Distribution{d}
	if d.Groups != nil {
		parts = d.Groups
		var header []string
		for _, label := range d.Labels {
			header = append(header, slices.Repeat([]string{label}, s.Width())...)
		}
		_ = w.Write(header)
	}
	var drawers []func() []float64
	for k := range parts {
		drawers = append(drawers, parts[k].Drawer(&stream, s.Width()))
	}
	var cells []string
	for range count {
		cells = cells[:0]
		for k, draw := range drawers {
			for _, v := range draw() {
				cells = append(cells, cellOf(&parts[k], v))
			}
		}
		_ = w.Write(cells)
	}
	w.Flush()
	return lines.Bytes()
}

func cellOf(d *part.Distribution, v float64) string {
	if d.Labels != nil {
		return d.Labels[int(v)]
	}
	return text.Number(v)
}
