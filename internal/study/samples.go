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

// A span is a swept range that samples take any number from.
type span struct {
	from, to float64
	isLog    bool
	isFloat  bool // a value that happens to be whole is written as a float too
	at       *node
}

// readSpan makes the axis a span if it is a range with no step, and its key takes more than whole numbers.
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

// takesWholeNumbers reports whether the key at a path is an integer variable, or is declared as a whole number.
func takesWholeNumbers(root *node, path []string, c *Catalog) bool {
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
	return slices.ContainsFunc(keys, func(k key.Key) bool { return k.Name == path[len(path)-1] && k.Kind == key.Integer })
}

// pick returns the axis's value at a share of its way, and its label.
func (a *axis) pick(u float64) (*node, string) {
	if a.span == nil {
		i := int(u * float64(len(a.values)))
		return a.values[i], a.labels[i]
	}
	if a.span.isLog {
		return a.span.valueAt(onLogScale(a.span.from, a.span.to, u))
	}
	// Six digits of the range keep labels short, and hide how the processor rounds.
	width := a.span.to - a.span.from
	decimals := max(0, 6-int(math.Ceil(math.Log10(width))))
	v, _ := strconv.ParseFloat(strconv.FormatFloat(a.span.from+float64(u*width), 'f', decimals, 64), 64)
	return a.span.valueAt(min(max(v, a.span.from), a.span.to))
}

// valueAt returns a number of the span as a value, and its label.
func (s *span) valueAt(v float64) (*node, string) {
	written := text.Number(v)
	if s.isFloat {
		written = floatJSON(v)
	}
	return s.at.beside(scalar, written), written
}

// A design is the cells of a study with samples: the first so many distinct points of a fixed sequence.
type design struct {
	sequence *random.Halton
	points   []int
}

func newDesign(axes []axis, samples int) *design {
	d := &design{sequence: random.NewHalton(len(axes), random.NewKey(0))}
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
	for point := 0; len(d.points) < samples && float64(len(d.points)) < grid && point < triesPerSample*samples; point++ {
		_, labels := d.at(axes, point)
		if name := fmt.Sprintf("%q", labels); !seen[name] {
			seen[name] = true
			d.points = append(d.points, point)
		}
	}
	return d
}

func (d *design) at(axes []axis, point int) (values []*node, labels []string) {
	for k := range axes {
		value, label := axes[k].pick(d.sequence.At(point, k))
		values = append(values, value)
		labels = append(labels, label)
	}
	return values, labels
}
