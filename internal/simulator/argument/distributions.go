package argument

import (
	"encoding/json"
	"slices"
	"strconv"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file writes the inputs' distributions as JSON, for a runner or a program on the protocol.

// AppendInputs appends a JSON object that has each input's distribution at θ, under the input's name.
// The simulator, or its runner, makes its own draws from these distributions. A sampler is one of the study's inputs,
// which can give its distribution at any θ.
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

// appendDistribution appends an object with the distribution's family and parameters. Groups, a table of values
// and a process each add further members.
func appendDistribution(line []byte, in *part.Input, d *part.Distribution) []byte {
	line = append(line, `{"family":"`+d.Family+`"`...)
	for k, v := range d.Parameters {
		line = text.AppendNumber(append(line, `,"`+d.Names[k].Name+`":`...), v)
	}
	switch {
	// The input's data is split by a label, and each label has a distribution of its own.
	case d.Groups != nil:
		separator := `,"groups":{`
		for k, label := range d.Labels {
			line = appendText(append(line, separator...), label)
			line = appendDistribution(append(line, ':'), in, &d.Groups[k])
			separator = ","
		}
		line = append(line, '}')
	case d.Cumulative != nil:
		line = appendTable(line, in, d)
	}
	// A process, such as arrivals whose rate changes, needs more than a family and its parameters.
	if d.Process != nil {
		line = d.Process.AppendMembers(line)
	}
	return append(line, '}')
}

func appendText(line []byte, s string) []byte {
	quoted, _ := json.Marshal(s) // a string always can be
	return append(line, quoted...)
}

// appendTable appends the entries of a discrete distribution, and the probability of each. An entry is a number,
// a label, a row of several columns, or a segment of consecutive observations.
func appendTable(line []byte, in *part.Input, d *part.Distribution) []byte {
	// If a draw is a whole row of several columns, each draw is written as a list.
	appendDraws := text.AppendNumbers
	if in.Rows {
		appendDraws = func(line []byte, rows []float64) []byte {
			return text.AppendList(line, slices.Chunk(rows, in.Width()), text.AppendNumbers)
		}
	}
	line = append(line, `,"values":`...)
	switch {
	case d.Labels != nil:
		line = text.AppendList(line, slices.Values(d.Labels), appendText)
	case d.Segment > 0:
		line = text.AppendList(line, slices.Chunk(d.Values, d.Segment*in.Width()), appendDraws)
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
	return text.AppendList(append(line, `,"weights":`...), slices.Values(d.Cumulative), appendWeight)
}
