package argument

import (
	"bytes"
	"encoding/csv"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// Draws returns a CSV file with count random draws of an input at θ, one on each line. It is for a plain program,
// which has no runner to draw for it. An input with groups has a column for each group, under a line of their labels.
//
// The random numbers depend only on the simulation's seed and on the input's position among the study's inputs.
// So a longer file begins with the same draws as a shorter one.
func Draws(s *part.Sampler, position int, theta []float64, seed uint32, count int) []byte {
	var stream random.Stream
	stream.Open(random.NewKey(uint64(seed)).Child(position))
	var file bytes.Buffer
	w := csv.NewWriter(&file) // Writes to memory cannot fail, so their errors are ignored.

	// The sampler gives the input's distribution at θ. Its width is how many numbers one draw has.
	d := s.At(theta)
	groups := []part.Distribution{d}
	if d.Groups != nil {
		groups = d.Groups
		var header []string
		for _, label := range d.Labels {
			header = append(header, slices.Repeat([]string{label}, s.Width())...)
		}
		_ = w.Write(header)
	}
	// A drawer gives one draw after another. It keeps its place, which matters for a process such as arrivals.
	var drawers []func() []float64
	for k := range groups {
		drawers = append(drawers, groups[k].Drawer(&stream, s.Width()))
	}
	var fields []string
	for range count {
		fields = fields[:0]
		for k, draw := range drawers {
			for _, v := range draw() {
				fields = append(fields, formatDraw(&groups[k], v))
			}
		}
		_ = w.Write(fields)
	}
	w.Flush()
	return file.Bytes()
}

// formatDraw writes a drawn number. The draw of a categorical distribution is the index of a label.
func formatDraw(d *part.Distribution, v float64) string {
	if d.Labels != nil {
		return d.Labels[int(v)]
	}
	return text.Number(v)
}
