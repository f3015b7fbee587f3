package study

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/text"
)

// A study with the key samples does not run every combination of its swept values.
// It takes that many points of a Halton sequence, which spreads them evenly, with one dimension for each swept key.
// The sequence is always the same, so a study that raises samples keeps its earlier cells.

// A span is a swept range with no step, from which a sampled cell may take any number.
type span struct {
	from, to float64
	isLog    bool
	isFloat  bool  // a value that happens to be whole is written as a float too
	at       *node // where the range is written, for errors about its values
}

// readSpan makes the axis a span if n is a range with neither step nor count, and reports whether it did.
// IsWhole tells that the key takes only whole numbers, and such a key is never a span.
func (a *axis) readSpan(n *node, path string, isWhole bool) (bool, error) {
	if !isRange(n) || n.get("step") != nil || n.get("count") != nil || isWhole {
		return false, nil
	}
	s, err := decode(n, path, "a range", rangeKeys)
	if err != nil {
		return false, err
	}
	a.span = &span{from: s.Number("from"), to: s.Number("to"), isLog: s.Bool("log"), at: n}
	if a.span.from >= a.span.to {
		return false, n.mustBe(path, "a rising range")
	}
	if a.span.isLog && a.span.from <= 0 {
		return false, n.mustBe(path, "a range above 0, since it has log")
	}
	return true, nil
}

// takesWholeNumbers reports whether the key at a path is an integer variable, or is declared as a whole number. Under
// samples, a range of such a key is a list of whole values, and not a span.
func takesWholeNumbers(root *node, path []string, c *Catalog) bool {
	// The path of a swept variable is decision.variables.NAME.KEY.
	if len(path) == 4 && path[1] == "variables" {
		integer := root.get("decision").get("variables").get(path[2]).get("integer")
		if integer == nil {
			return false
		}
		isSet, _ := decodeWord(integer, "", &key.Key{Kind: key.Bool}) // a cell will report any mistake
		return isSet == true
	}
	keys := rootKeys
	if len(path) == 2 {
		keys = c.keysOf(path[0])
	}
	return slices.ContainsFunc(keys,
		func(k key.Key) bool { return k.Name == path[len(path)-1] && k.Kind == key.Integer })
}

// pick maps u in [0, 1) to one of the axis's values, and returns that value and its label. u is the axis's coordinate
// of a point of the sequence.
func (a *axis) pick(u float64) (*node, string) {
	if a.span == nil {
		i := int(u * float64(len(a.values)))
		return a.values[i], a.labels[i]
	}
	if a.span.isLog {
		return a.span.valueAt(onLogScale(a.span.from, a.span.to, u))
	}
	// The value is rounded to about a millionth of the range's width. That keeps labels short, and hides how processors
	// differ in the last bits.
	width := a.span.to - a.span.from
	decimals := max(0, 6-int(math.Ceil(math.Log10(width))))
	// The conversion to float64 keeps the compiler from fusing the multiplication with the addition.
	v, _ := strconv.ParseFloat(strconv.FormatFloat(a.span.from+float64(u*width), 'f', decimals, 64), 64)
	return a.span.valueAt(min(max(v, a.span.from), a.span.to))
}

// valueAt returns a number of the span as a value, and its label.
func (s *span) valueAt(v float64) (*node, string) {
	written := text.Number(v)
	if s.isFloat {
		written = floatJSON(v)
	}
	// The new node has the range's place in the file, so that an error about the value points there.
	return s.at.beside(scalar, written), written
}

// A design is the [factor] of a study with samples. Its rows are the first points of the sequence that differ.
type design struct {
	axes     []axis
	sequence *random.Halton
	points   []int // for each row, the index of its point in the sequence
}

// newDesign chooses up to the given number of distinct cells. There are fewer if the axes have fewer combinations.
func newDesign(axes []axis, samples int) *design {
	// The sequence has a fixed key, and not the study's seed, so that the cells are the same under any seed.
	d := &design{axes: axes, sequence: random.NewHalton(len(axes), random.NewKey(0))}
	// Grid is the number of combinations, which a span makes infinite.
	grid := 1.0
	for _, a := range axes {
		grid *= float64(len(a.values))
		if a.span != nil {
			grid = math.Inf(1)
			break
		}
	}
	const triesPerSample = 100 // far more than it takes to meet every point of a grid
	seen := map[string]bool{}
	for point := range triesPerSample * samples {
		if len(d.points) >= samples || float64(len(d.points)) >= grid {
			break
		}
		_, labels := d.at(point)
		if name := fmt.Sprintf("%q", labels); !seen[name] {
			seen[name] = true
			d.points = append(d.points, point)
		}
	}
	return d
}

// rows and row make the design a [factor]: a table with one row of values for each cell.
func (d *design) rows() int { return len(d.points) }

func (d *design) row(i int) (values []*node, labels []string) { return d.at(d.points[i]) }

// at returns the value and the label that each axis has at a point of the sequence.
func (d *design) at(point int) (values []*node, labels []string) {
	for k := range d.axes {
		value, label := d.axes[k].pick(d.sequence.At(point, k))
		values = append(values, value)
		labels = append(labels, label)
	}
	return values, labels
}
