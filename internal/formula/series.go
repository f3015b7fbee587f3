package formula

import (
	"math"
	"slices"

	"github.com/expr-lang/expr/ast"
)

// This file lets objectives and constraints use a series: an output that is a list, such as the beds in
// use on each day.
//
// A series' length may differ between simulations, so it cannot be compiled to a list of terms. It is compiled to one
// term that stands for each item in turn, and Point.item says which. Arithmetic on such a term gives another such
// term. It becomes a single number by an index, as in beds[30], or by a reduction, as in max(beds).

// mostLimitedItems is how many items a constraint may compare one by one, since each gets a column in the results.
const mostLimitedItems = 1000

// An Item is one number of a series. Both are counted from 0.
type Item struct{ Series, Index int }

// Series returns the term for a simulation's k-th series, which is expected to have usualItems items.
// An item that is NaN, or beyond the end of the series, is missing. Package study calls it when a formula names an
// output that is a series.
func Series(k, usualItems int) Term {
	// A term's reads say what it takes from a simulation. There, runsOver lists the series for whose items it stands,
	// and reduces lists those of which it takes a sum, mean, min or max.
	own := reads{hasSeries: true, runsOver: []int{k}, usualItems: usualItems}
	return Term{reads: own, asItem: &Item{Series: k}, eval: func(p Point) float64 {
		if items := p.Series[k]; p.item < len(items) && !math.IsNaN(items[p.item]) {
			return items[p.item]
		}
		// This tells whoever evaluates the formula that a number it needs is missing.
		*p.lacking = true
		return math.NaN()
	}}
}

// AsItem reports whether the term is just one item of a series, with no arithmetic, and returns that item. Package
// study uses it to tell which series a limit or an observed output is about.
func (t Term) AsItem() (_ Item, ok bool) {
	if t.asItem == nil {
		return Item{}, false
	}
	return *t.asItem, true
}

// isSeries reports whether the operand still stands for each item of a series in turn.
func (o Operand) isSeries() bool { return o.Terms[0].runsOver != nil }

// at fixes a term that runs over a series to the item with the given index, from 0.
func (t Term) at(index int) Term {
	one := Term{reads: reads{outputs: t.outputs, hasSeries: true, reduces: t.reduces}, eval: func(p Point) float64 {
		p.item = index
		return t.eval(p)
	}}
	if t.asItem != nil {
		one.asItem = &Item{Series: t.asItem.Series, Index: index}
	}
	return one
}

// spelledOut turns a series into a list, with a term for each of its first items.
// It returns any other operand as it is. It serves where items are needed one by one, as when a constraint limits each
// of them.
func (o Operand) spelledOut(items int) Operand {
	if !o.isSeries() {
		return o
	}
	list := Operand{IsList: true}
	for i := range items {
		list.Terms = append(list.Terms, o.Terms[0].at(i))
	}
	return list
}

// reduced returns the term for the sum, mean, min or max of a series, as how says. Missing items are left out.
// If no item remains, the result is missing too, except that a series of length 0 sums to 0.
// A term that is no series is returned as it is.
func (t Term) reduced(how string) Term {
	if t.runsOver == nil {
		return t
	}
	own := reads{outputs: t.outputs, hasSeries: true, reduces: slices.Concat(t.reduces, t.runsOver)}
	return Term{reads: own, eval: func(p Point) float64 {
		// The address of t identifies this reduction, so that it is computed only once for each simulation.
		result, known := p.folded[&t]
		if !known {
			result = t.fold(how, p)
			p.folded[&t] = result
		}
		*p.lacking = *p.lacking || result.isMissing
		return result.value
	}}
}

// A fold is the result of a reduction of a series.
type fold struct {
	value     float64
	isMissing bool
}

// fold computes a reduction for one simulation.
// If the term runs over several series, it goes to the end of the longest.
func (t Term) fold(how string, p Point) (result fold) {
	// The map folds has the functions of two arguments, among them min and max.
	join := folds[how]
	if join == nil { // sum or mean
		join = operators["+"]
	}
	items, present := 0, 0
	for _, k := range t.runsOver {
		items = max(items, len(p.Series[k]))
	}
	// Use a flag of our own, so that a missing item is skipped and does not make the whole formula missing.
	p.lacking = new(bool)
	for p.item = 0; p.item < items; p.item++ {
		*p.lacking = false
		switch v := t.eval(p); {
		case *p.lacking:
			continue
		case present == 0:
			result.value = v
		default:
			result.value = join(result.value, v)
		}
		present++
	}
	result.isMissing = present == 0 && (items > 0 || how != "sum")
	if how == "mean" {
		result.value /= float64(present)
	}
	return result
}

// index compiles an item of a list or a series, such as beds[30].
func (c *namedCompiler) index(n *ast.MemberNode) Operand {
	whole := c.numbers(n.Node)
	// The parser gives a.b the same kind of node as a["b"].
	if _, isDotted := n.Property.(*ast.StringNode); isDotted {
		return c.fail("%s is not arithmetic", n)
	}
	place := c.numbers(n.Property)
	number, isFixed := place.Terms[0].AsConstant()
	switch {
	case !whole.IsList && !whole.isSeries() && !whole.MayBeSeries:
		return c.fail("%s is one number, and cannot be indexed", n.Node)
	case !isFixed || place.IsList || number != math.Floor(number) || number < 1 || number > math.MaxInt32:
		return c.fail("%s needs a fixed whole number between its brackets, counted from 1", n)
	case whole.MayBeSeries:
		// It is not yet known whether the output is a series, so the index is accepted and not applied.
		return One(whole.Terms[0])
	case whole.isSeries():
		return One(whole.Terms[0].at(int(number) - 1))
	case int(number) > len(whole.Terms):
		return c.fail("%s has only %d items", n.Node, len(whole.Terms))
	}
	return One(whole.Terms[int(number)-1])
}
