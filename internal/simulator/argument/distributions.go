package argument

import (
	"encoding/json"
	"iter"
	"slices"
	"strconv"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// AppendInputs appends a JSON object that has each input's distribution at θ, under the input's name.
// The simulator, or its runner, makes its own draws from these distributions.
func AppendInputs(line []byte, samplers []part.Sampler, theta []float64) []byte {
	line = append(line, '{')
	for i := range samplers {
		s := &samplers[i]
		if s.Unknown != nil {
			// The unknowns of a calibration come after the inputs, and are sent among the parameters.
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

// appendDistribution appends an object with the distribution's family and parameters. Groups, a cycle of arrival
// rates and a table of values each add further members.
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
	case d.Quantile == nil: // Only a table has no quantile function.
		line = appendTable(line, in, d)
	}
	if d.Replay != nil {
		line = appendReplay(line, d.Replay)
	}
	return append(line, '}')
}

func appendText(line []byte, s string) []byte {
	quoted, _ := json.Marshal(s) // a string always can be
	return append(line, quoted...)
}

// AppendList appends a JSON list of numbers.
func AppendList(line []byte, values []float64) []byte {
	line = append(line, '[')
	for i, v := range values {
		if i > 0 {
			line = append(line, ',')
		}
		line = text.AppendNumber(line, v)
	}
	return append(line, ']')
}

// appendEach appends a JSON list of one item or more.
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
	line = appendEach(append(line, `,"lengths":`...), slices.Values(c.Lengths), AppendList)
	line = appendEach(append(line, `,"rates":`...), slices.Values(c.Rates), AppendList)
	line = text.AppendNumber(append(line, `,"day_sd":`...), c.DaySD)
	return text.AppendNumber(append(line, `,"period_sd":`...), c.PeriodSD)
}

// appendReplay appends recorded arrivals. They stand beside the members of the fit that they replace, so that a
// program on the protocol which knows only those can still draw.
func appendReplay(line []byte, r *part.Replay) []byte {
	line = text.AppendNumber(append(line, `,"replay":{"per_unit":`...), r.PerUnit)
	if r.FollowsClock {
		line = text.AppendNumber(append(line, `,"starts":`...), r.Starts)
	}
	appendPool := func(line []byte, pool part.ReplayPool) []byte {
		line = appendEach(append(line, `{"stretches":`...), slices.Values(pool.Stretches), AppendList)
		return append(AppendList(append(line, `,"weights":`...), pool.Weights), '}')
	}
	return append(appendEach(append(line, `,"pools":`...), slices.Values(r.Pools), appendPool), '}')
}

// appendTable appends the entries of a discrete distribution, and the probability of each. An entry is a number,
// a label, a row of several columns, or a block of consecutive observations.
func appendTable(line []byte, in *part.Input, d *part.Distribution) []byte {
	appendDraws := AppendList
	if in.Rows {
		appendDraws = func(line []byte, rows []float64) []byte {
			return appendEach(line, slices.Chunk(rows, in.Width()), AppendList)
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
	appendWeight := func(line []byte, cumulative float64) []byte {
		weight := cumulative - before
		before = cumulative
		// Single precision gives short numbers, which are much quicker to write and to read.
		return strconv.AppendFloat(line, weight, 'g', -1, 32)
	}
	return appendEach(append(line, `,"weights":`...), slices.Values(d.Cumulative), appendWeight)
}
