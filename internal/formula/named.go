package formula

import (
	"math"
	"slices"

	"github.com/expr-lang/expr/ast"
)

// A Point is one simulation, as an objective or a constraint sees it.
type Point struct {
	X       []float64
	Value   float64   // the model's own
	Outputs []float64 // its others
	Series  [][]float64

	item    int   // of the series, where a formula is taken item by item
	lacking *bool // set by an item that is missing
	// folded has the sums and the like that have been taken, so that beds - mean(beds) takes the mean once.
	folded map[*Term]fold
}

// A Term is a number in an objective or a constraint, or a text that may be compared.
type Term struct {
	eval func(Point) float64
	// texts are its possible values if it is a text, and eval is then an index into them.
	texts []string
	// If it is linear in the decision, it is offset + Σ weights[i]·x[i].
	isLinear bool
	offset   float64
	weights  map[int]float64
	reads
	isOutput bool  // it is simply the one output that it reads
	asItem   *Item // nil unless it is simply that
}

// reads says what a term takes from a simulation.
type reads struct {
	outputs   []int // see [OwnValue]
	hasSeries bool
	// runsOver lists the series for each of whose items the term stands, and usualItems is how many those are expected to have.
	runsOver   []int
	usualItems int
	reduces    []int // the series of which it takes a sum, mean, min or max
}

func readsOf(terms ...Term) (all reads) {
	for _, t := range terms {
		all.outputs = append(all.outputs, t.outputs...)
		all.hasSeries = all.hasSeries || t.hasSeries
		all.runsOver = append(all.runsOver, t.runsOver...)
		all.reduces = append(all.reduces, t.reduces...)
		all.usualItems = max(all.usualItems, t.usualItems)
	}
	return all
}

// OwnValue stands for the model's own value among the indices of outputs.
const OwnValue = -1

// Constant returns a fixed number.
func Constant(v float64) Term {
	return Term{eval: func(Point) float64 { return v }, isLinear: true, offset: v}
}

// Text returns a fixed text.
func Text(s string) Term { return Term{eval: Constant(0).eval, texts: []string{s}} }

// Coordinate returns the i-th number of the decision.
func Coordinate(i int) Term {
	return Term{eval: func(p Point) float64 { return p.X[i] }, isLinear: true, weights: map[int]float64{i: 1}}
}

// Choice returns the one of some fixed terms that the i-th coordinate picks. If any is a text, labels stand for them all.
func Choice(i int, options []Term, labels []string) Term {
	if slices.ContainsFunc(options, func(t Term) bool { return t.texts != nil }) {
		return Term{eval: Coordinate(i).eval, texts: labels}
	}
	return Term{eval: func(p Point) float64 { return options[int(p.X[i])].offset }}
}

// Output returns the k-th output.
func Output(k int) Term {
	if k == OwnValue {
		return Term{eval: func(p Point) float64 { return p.Value }, reads: reads{outputs: []int{k}}, isOutput: true}
	}
	return Term{eval: func(p Point) float64 { return p.Outputs[k] }, reads: reads{outputs: []int{k}}, isOutput: true}
}

// At evaluates the term. It is NaN if any output that it reads is, also behind a comparison.
func (t Term) At(x []float64, value float64, outputs []float64, series [][]float64) float64 {
	for _, k := range t.outputs {
		if k == OwnValue && math.IsNaN(value) || k != OwnValue && math.IsNaN(outputs[k]) {
			return math.NaN()
		}
	}
	p := Point{X: x, Value: value, Outputs: outputs, Series: series}
	if !t.hasSeries {
		return t.eval(p)
	}
	p.lacking, p.folded = new(bool), map[*Term]fold{}
	if v := t.eval(p); !*p.lacking {
		return v
	}
	return math.NaN()
}

// ReadsOutputs reports whether it depends on a simulation.
func (t Term) ReadsOutputs() bool { return t.outputs != nil || t.hasSeries }

// Reduces lists the series of which the term takes a sum, mean, min or max.
func (t Term) Reduces() []int { return slices.Compact(slices.Sorted(slices.Values(t.reduces))) }

// AsOutput returns the index of the output that the term simply is, if it is one.
func (t Term) AsOutput() (k int, ok bool) {
	if !t.isOutput {
		return 0, false
	}
	return t.outputs[0], true
}

// AsConstant returns the term's value, if that is fixed.
func (t Term) AsConstant() (v float64, ok bool) { return t.offset, t.isConstant() }

// Linear returns the term as offset + weights·x, if it is that.
func (t Term) Linear(dimension int) (weights []float64, offset float64, ok bool) {
	weights = make([]float64, dimension)
	for i, w := range t.weights {
		weights[i] = w
	}
	return weights, t.offset, t.isLinear
}

func (t Term) isConstant() bool { return t.isLinear && len(t.weights) == 0 }

// An Operand is what a name or an expression stands for: one term, or a list of them.
type Operand struct {
	Terms  []Term
	IsList bool
	// MayBeSeries tells that it is an output that no trial has shown yet.
	MayBeSeries bool
}

// One returns the operand that is a single term.
func One(t Term) Operand { return Operand{Terms: []Term{t}} }

// item returns a list's i-th term. A single term goes with every item.
func (o Operand) item(i int) Term { return o.Terms[i%len(o.Terms)] }

// Names resolves a name in an objective or a constraint. Its error says what would be right.
type Names func(name string) (Operand, error)

// Objective compiles a formula that gives one number.
func Objective(text string, names Names) (Term, error) {
	tree, err := parse(text)
	if err != nil {
		return Term{}, err
	}
	c := namedCompiler{names: names}
	result := c.numbers(tree)
	if result.IsList || result.isSeries() {
		c.fail("it gives a list; take its sum, mean, min or max")
	}
	return result.Terms[0], c.err
}

// A Comparison is one constraint: its Excess is at most 0, below 0, or 0.
type Comparison struct {
	Low, High     Term // its two sides
	Excess        Term // Low − High
	Strict, Equal bool
	// Item counts from 1 which of a series' items it is about, or is 0. Series then lists those that it compares.
	Item   int
	Series []int
}

// Constraints compiles comparisons, which may be chained or joined by and. A list is compared item by item.
func Constraints(text string, names Names) ([]Comparison, error) {
	tree, err := parse(text)
	if err != nil {
		return nil, err
	}
	c := namedCompiler{names: names}
	comparisons := c.comparisons(tree)
	return comparisons, c.err
}

func (c *namedCompiler) comparisons(node ast.Node) (all []Comparison) {
	n, ok := node.(*ast.BinaryNode)
	if ok && (n.Operator == "&&" || n.Operator == "and") {
		return append(c.comparisons(n.Left), c.comparisons(n.Right)...)
	}
	if !ok || !slices.Contains([]string{"<", "<=", "==", ">=", ">"}, n.Operator) {
		c.fail("it must compare two sides with <=, >= or ==")
		return nil
	}
	low, high := n.Left, n.Right
	if n.Operator[0] == '>' {
		low, high = high, low
	}
	lows, highs := c.numbers(low), c.numbers(high)
	over := readsOf(lows.Terms[0], highs.Terms[0])
	if over.usualItems > mostLimitedItems {
		c.fail("it would be a limit on each of %d items, and there may be %d; limit their max, min or mean", over.usualItems, mostLimitedItems)
		return nil
	}
	lows, highs = lows.spelledOut(over.usualItems), highs.spelledOut(over.usualItems)
	for i, excess := range c.pairwise("-", lows, highs).Terms {
		all = append(all, Comparison{
			Low: lows.item(i), High: highs.item(i), Excess: excess,
			Strict: len(n.Operator) == 1, Equal: n.Operator == "==",
		})
		if over.runsOver != nil {
			all[i].Item, all[i].Series = i+1, over.runsOver
		}
	}
	return all
}
