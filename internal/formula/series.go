package formula

import (
	"math"
	"slices"

	"github.com/expr-lang/expr/ast"
)

// A series is an output that is a list, whose length may differ between simulations. So it is
// not a list of terms, but one term that stands for each item in turn.

// mostLimitedItems is how many a constraint may compare one by one, since each gets a column.
const mostLimitedItems = 1000

// An Item is one number of a series. Both are counted from 0.
type Item struct{ Series, Index int }

// Series returns the k-th, which usually has so many items.
func Series(k, usualItems int) Term {
	return Term{reads: reads{hasSeries: true, runsOver: []int{k}, usualItems: usualItems}, asItem: &Item{Series: k}, eval: func(p Point) float64 {
		if items := p.Series[k]; p.item < len(items) && !math.IsNaN(items[p.item]) {
			return items[p.item]
		}
		*p.lacking = true
		return math.NaN()
	}}
}

// AsItem returns the item of a series that the term simply is, if it is one.
func (t Term) AsItem() (_ Item, ok bool) {
	if t.asItem == nil {
		return Item{}, false
	}
	return *t.asItem, true
}

func (o Operand) isSeries() bool { return o.Terms[0].runsOver != nil }

// at returns a series' term for one item.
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

// spelledOut returns a series as a list of its first so many items, and anything else as it is.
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

// reduced returns the sum, mean, min or max of a series' items, without those that are missing.
// If all are, so is the result, except that an empty series sums to 0. Any other term stays as it is.
func (t Term) reduced(how string) Term {
	if t.runsOver == nil {
		return t
	}
	own := reads{outputs: t.outputs, hasSeries: true, reduces: slices.Concat(t.reduces, t.runsOver)}
	return Term{reads: own, eval: func(p Point) float64 {
		result, known := p.folded[&t]
		if !known {
			result = t.fold(how, p)
			p.folded[&t] = result
		}
		*p.lacking = *p.lacking || result.isMissing
		return result.value
	}}
}

// A fold is one number that has been made of all the items.
type fold struct {
	value     float64
	isMissing bool
}

func (t Term) fold(how string, p Point) (result fold) {
	join := folds[how]
	if join == nil {
		join = operators["+"]
	}
	items, present := 0, 0
	for _, k := range t.runsOver {
		items = max(items, len(p.Series[k]))
	}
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
		return One(whole.Terms[0])
	case whole.isSeries():
		return One(whole.Terms[0].at(int(number) - 1))
	case int(number) > len(whole.Terms):
		return c.fail("%s has only %d items", n.Node, len(whole.Terms))
	}
	return One(whole.Terms[int(number)-1])
}
