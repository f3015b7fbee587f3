package formula

import (
	"math"
	"slices"

	"github.com/expr-lang/expr/ast"
)

// This file defines the terms of which objectives and constraints are made, and the two entry points that compile them:
// [Objective] and [Constraints]. The caller says what each name stands for, by means of [Constant], [Coordinate],
// [Output] and the like. Besides its value, a term records which outputs it reads and whether it is linear in the
// decision, so that callers can tell a constraint on the decision alone from one that needs simulation.

// A Point is one simulation, as an objective or a constraint sees it.
type Point struct {
	X       []float64   // the decision
	Value   float64     // the model's main output
	Outputs []float64   // the model's other outputs that are single numbers
	Series  [][]float64 // the outputs that are lists

	item    int   // the current index in the series, where a formula is taken item by item
	lacking *bool // set to true when the formula reads an item that is missing
	// folded caches the reductions of series, so that max(beds - mean(beds)) takes the mean once, and
	// not for each item.
	folded map[*Term]fold
}

// A Term is a number in an objective or a constraint, or a text that may be compared.
type Term struct {
	eval func(Point) float64
	// texts are the term's possible values if it is a text, and eval then returns an index into them.
	texts []string
	// isLinear tells that the term equals offset + Σ weights[i]·x[i], where x is the decision.
	// A constant is a linear term with no weights.
	isLinear bool
	offset   float64
	weights  map[int]float64
	reads
	isOutput bool  // the term is just one output, with no arithmetic
	asItem   *Item // the item of a series, if the term is just that item; otherwise nil
}

// reads says what a term takes from a simulation.
type reads struct {
	outputs   []int // indices into Point.Outputs, or [OwnValue]
	hasSeries bool  // the term reads a series in any way
	// runsOver lists the series for each of whose items the term stands. It is nil if the term is a single number.
	// usualItems is how many items those series are expected to have.
	runsOver   []int
	usualItems int
	reduces    []int // the series of which the term takes a sum, mean, min or max
}

// readsOf returns all that some terms read. Its lists may have repeats.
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

// OwnValue stands for the model's main output, Point.Value, among the indices of outputs.
const OwnValue = -1

// Constant returns a fixed number.
func Constant(v float64) Term {
	return Term{eval: func(Point) float64 { return v }, isLinear: true, offset: v}
}

// Text returns a fixed text. Its value is 0, the index of its only text.
func Text(s string) Term { return Term{eval: Constant(0).eval, texts: []string{s}} }

// Coordinate returns the i-th number of the decision.
func Coordinate(i int) Term {
	return Term{eval: func(p Point) float64 { return p.X[i] }, isLinear: true, weights: map[int]float64{i: 1}}
}

// Choice returns the term for a decision variable that picks one of some fixed options. The i-th coordinate of the
// decision is the index of the option. If any option is a text, the term is a text too, with labels for its values.
func Choice(i int, options []Term, labels []string) Term {
	if slices.ContainsFunc(options, func(t Term) bool { return t.texts != nil }) {
		return Term{eval: Coordinate(i).eval, texts: labels}
	}
	// The options are constants, and a constant's offset is its value.
	return Term{eval: func(p Point) float64 { return options[int(p.X[i])].offset }}
}

// Output returns the k-th output.
func Output(k int) Term {
	if k == OwnValue {
		return Term{eval: func(p Point) float64 { return p.Value }, reads: reads{outputs: []int{k}}, isOutput: true}
	}
	return Term{eval: func(p Point) float64 { return p.Outputs[k] }, reads: reads{outputs: []int{k}}, isOutput: true}
}

// At evaluates the term for one simulation, whose arguments are the fields of a [Point].
// The result is NaN if any output that the term reads is NaN, or if it reads a missing item.
// That is checked apart from the arithmetic, since a comparison would turn a NaN into 0 or 1.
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

// ReadsOutputs reports whether the term depends on a simulation's results, and not on the decision alone.
func (t Term) ReadsOutputs() bool { return t.outputs != nil || t.hasSeries }

// Reduces lists the series of which the term takes a sum, mean, min or max. Those functions pass over missing items, so
// the analysis checks these series for any that could break a limit.
func (t Term) Reduces() []int { return slices.Compact(slices.Sorted(slices.Values(t.reduces))) }

// AsOutput reports whether the term is just one output, with no arithmetic, and returns that output's index. A limit on
// such a term can be shown beside that output.
func (t Term) AsOutput() (k int, ok bool) {
	if !t.isOutput {
		return 0, false
	}
	return t.outputs[0], true
}

// AsConstant returns the term's value, if that is fixed. The study uses it to find the number that a limit compares an
// output with.
func (t Term) AsConstant() (v float64, ok bool) { return t.offset, t.isConstant() }

// Linear reports whether the term is linear in a decision x of the given dimension, and returns it as
// offset + weights·x. A linear constraint on the decision is kept exactly, with no simulation.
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
	// MayBeSeries tells that the operand is an output that the simulator's trial has not shown yet, so it may be a
	// number or a series.
	MayBeSeries bool
}

// One returns the operand that is a single term.
func One(t Term) Operand { return Operand{Terms: []Term{t}} }

// item returns a list's i-th term. A single term goes with every item.
func (o Operand) item(i int) Term { return o.Terms[i%len(o.Terms)] }

// Names resolves a name in an objective or a constraint. For an unknown name, its error tells the user what to write.
type Names func(name string) (Operand, error)

// Objective compiles a formula that gives one number.
func Objective(text string, names Names) (Term, error) {
	tree, err := parse(text)
	if err != nil {
		return Term{}, err
	}
	// The compiler keeps the first error that it meets, and goes on. Its method numbers compiles a node that must not
	// be a text.
	c := namedCompiler{names: names}
	result := c.numbers(tree)
	if result.IsList || result.isSeries() {
		c.fail("it gives a list; take its sum, mean, min or max")
	}
	return result.Terms[0], c.err
}

// A Comparison is one constraint.
// It holds if Excess ≤ 0; or, if it is Strict, Excess < 0; or, if it is Equal, Excess = 0.
type Comparison struct {
	Low, High     Term // the side that must be lower, and the side that must be higher
	Excess        Term // Low − High
	Strict, Equal bool
	// A constraint on a series gives one comparison for each item.
	// Item is then the item's number, from 1, and Series lists the series that are compared. Otherwise Item is 0.
	Item   int
	Series []int
	// Tail is set if the lower side was written as the tail of Low, such as cvar(loss, 0.95).
	Tail Tail
}

// Constraints compiles comparisons, which may be chained, as in 0 <= x <= 1, or joined by "and".
// A list or a series gives one comparison for each item.
func Constraints(text string, names Names) ([]Comparison, error) {
	tree, err := parse(text)
	if err != nil {
		return nil, err
	}
	c := namedCompiler{names: names}
	comparisons := c.comparisons(tree)
	return comparisons, c.err
}

// comparisons compiles a node that must be a comparison, or several joined by "and".
// The parser has already turned a chain into that form.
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
	tail, low := c.takeTail(n.Operator, low, high)
	lows, highs := c.numbers(low), c.numbers(high)
	// If either side is a series, it becomes a list with a term for each item that it is expected to have.
	over := readsOf(lows.Terms[0], highs.Terms[0])
	// Each item becomes a limit of its own, so their number is capped.
	if over.usualItems > mostLimitedItems {
		c.fail("it would be a limit on each of %d items, and there may be %d; limit their max, min or mean",
			over.usualItems, mostLimitedItems)
		return nil
	}
	lows, highs = lows.spelledOut(over.usualItems), highs.spelledOut(over.usualItems)
	for i, excess := range c.pairwise("-", lows, highs).Terms {
		all = append(all, Comparison{
			Low: lows.item(i), High: highs.item(i), Excess: excess, Tail: tail,
			Strict: n.Operator == "<" || n.Operator == ">", Equal: n.Operator == "==",
		})
		if over.runsOver != nil {
			all[i].Item, all[i].Series = i+1, over.runsOver
		}
	}
	return all
}
