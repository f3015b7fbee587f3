package formula

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"
)

// This file compiles the arithmetic of objectives and constraints. named.go has the entry points, and defines a [Term].
// The functions and operators in the tables unary, folds and operators are shared with formula.go.

// A namedCompiler turns the syntax tree of an objective or a constraint into terms, whose names are the study's own.
// Each node becomes an [Operand]: a single term or a list of terms. Arithmetic on constants is done at once, and
// sums and constant multiples of linear terms stay known as linear. The compiler keeps the first error that it meets.
type namedCompiler struct {
	names Names
	err   error
}

// fail notes an error, and returns an operand with which compiling can go on.
func (c *namedCompiler) fail(format string, args ...any) Operand {
	c.err = cmp.Or(c.err, fmt.Errorf(format, args...))
	return One(Constant(0))
}

// numbers compiles a node that must not be a text.
func (c *namedCompiler) numbers(node ast.Node) Operand {
	o := c.compile(node)
	// A term that is a text, such as a choice, lists its possible values, and evaluates to an index into them.
	if texts := o.Terms[0].texts; texts != nil {
		return c.fail("%s is a text; compare it, as in (%[1]s == %q ? 1 : 0)", node, texts[0])
	}
	return o
}

// compile compiles any node, whether it gives numbers or a text.
func (c *namedCompiler) compile(node ast.Node) Operand {
	switch n := node.(type) {
	case *ast.IntegerNode:
		return One(Constant(float64(n.Value)))
	case *ast.FloatNode:
		return One(Constant(n.Value))
	case *ast.BoolNode:
		return One(Constant(truth(n.Value)))
	case *ast.StringNode:
		return One(Text(n.Value))
	case *ast.IdentifierNode:
		o, err := c.names(n.Value)
		if err != nil {
			return c.fail("%w", err)
		}
		return o
	case *ast.ArrayNode:
		if len(n.Nodes) > 0 {
			terms := c.flatten(n.Nodes)
			// readsOf sums up what some terms take from a simulation. A term runs over a series if it stands for each
			// of that series' items, whose number is known only then.
			if readsOf(terms...).runsOver != nil {
				return c.fail("%s cannot hold a series", n)
			}
			return Operand{Terms: terms, IsList: true}
		}
	case *ast.MemberNode:
		return c.index(n)
	case *ast.UnaryNode:
		// A unary operator is a binary one with 0 on its left: -x is 0 - x, and "not x" is 0 == x.
		operator := n.Operator
		if operator != "+" && operator != "-" {
			operator = "=="
		}
		return c.pairwise(operator, One(Constant(0)), c.numbers(n.Node))
	case *ast.BinaryNode:
		if n.Operator == "==" || n.Operator == "!=" { // only these may compare texts
			return c.pairwise(n.Operator, c.compile(n.Left), c.compile(n.Right))
		}
		if operators[n.Operator] != nil {
			return c.pairwise(n.Operator, c.numbers(n.Left), c.numbers(n.Right))
		}
	case *ast.ConditionalNode:
		return c.conditional(n)
	case *ast.BuiltinNode:
		return c.call(n.Name, n.Arguments)
	case *ast.CallNode:
		return c.call(n.Callee.String(), n.Arguments)
	}
	return c.fail("%s is not arithmetic", node)
}

// flatten compiles some nodes to one list of numbers. A node that is a list gives all its terms.
func (c *namedCompiler) flatten(nodes []ast.Node) (terms []Term) {
	for _, node := range nodes {
		terms = append(terms, c.numbers(node).Terms...)
	}
	return terms
}

// pairwise applies an operator item by item. A single term goes with every item of a list.
func (c *namedCompiler) pairwise(operator string, a, b Operand) Operand {
	if a.IsList != b.IsList { // a series goes with a list item by item
		// The series is spelled out as a list, with a term for each of the items that it is expected to have.
		items := readsOf(a.Terms[0], b.Terms[0]).usualItems
		a, b = a.spelledOut(items), b.spelledOut(items)
	}
	if a.IsList && b.IsList && len(a.Terms) != len(b.Terms) {
		return c.fail("it joins a list of %d with a list of %d", len(a.Terms), len(b.Terms))
	}
	result := Operand{IsList: a.IsList || b.IsList}
	for i := range max(len(a.Terms), len(b.Terms)) {
		left, right := a.item(i), b.item(i)
		if left.texts != nil || right.texts != nil {
			left, right = c.textsAsNumbers(left, right)
		}
		result.Terms = append(result.Terms, combine(operator, left, right))
	}
	return result
}

// textsAsNumbers turns two texts into numbers that are equal when the texts are. Both become indices into the longer
// list of possible values. It refuses to compare a text with a number, or a choice with a text that it can never equal.
func (c *namedCompiler) textsAsNumbers(a, b Term) (_, _ Term) {
	if len(a.texts) < len(b.texts) {
		a, b = b, a
	}
	if b.texts == nil || len(a.texts) > 1 && len(b.texts) == 1 && !slices.Contains(a.texts, b.texts[0]) {
		c.fail("it compares a choice with something that is none of %s", strings.Join(a.texts, ", "))
		return a, a
	}
	indexInA := func(p Point) float64 { return float64(slices.Index(a.texts, b.texts[int(b.eval(p))])) }
	return Term{eval: a.eval}, Term{eval: indexInA}
}

// combine applies an operator to two terms. If the result is linear in the decision, it records the weights.
// A constant's value is its offset. A constraint that stays linear in the decision can be kept exactly, with no
// simulation.
func combine(operator string, a, b Term) Term {
	t := joined(operators[operator], a, b)
	switch {
	case !a.isLinear || !b.isLinear:
	case operator == "+":
		t.setLinear(1, a, 1, b)
	case operator == "-":
		t.setLinear(1, a, -1, b)
	case operator == "*" && a.isConstant():
		t.setLinear(0, a, a.offset, b)
	case operator == "*" && b.isConstant():
		t.setLinear(b.offset, a, 0, b)
	case operator == "/" && b.isConstant():
		t.setLinear(1/b.offset, a, 0, b)
	}
	return t
}

// joined returns the term f(a, b). If both terms are constants, the result is a constant too.
func joined(f func(a, b float64) float64, a, b Term) Term {
	if a.isConstant() && b.isConstant() {
		return Constant(f(a.offset, b.offset))
	}
	return Term{eval: func(p Point) float64 { return f(a.eval(p), b.eval(p)) }, reads: readsOf(a, b)}
}

// setLinear notes that t is u·a + v·b.
func (t *Term) setLinear(u float64, a Term, v float64, b Term) {
	t.isLinear = true
	t.offset = u*a.offset + v*b.offset
	t.weights = map[int]float64{}
	for i, w := range a.weights {
		t.weights[i] = u * w
	}
	for i, w := range b.weights {
		t.weights[i] += v * w
	}
}

// conditional compiles test ? yes : no. A constant test picks its branch at once, so a linear branch stays linear.
func (c *namedCompiler) conditional(n *ast.ConditionalNode) Operand {
	terms := c.flatten([]ast.Node{n.Cond, n.Exp1, n.Exp2})
	if len(terms) != 3 {
		return c.fail("%s cannot take a list", n)
	}
	test, yes, no := terms[0], terms[1], terms[2]
	switch {
	case test.isConstant() && test.offset != 0:
		return One(yes)
	case test.isConstant():
		return One(no)
	}
	return One(Term{reads: readsOf(terms...), eval: func(p Point) float64 {
		if test.eval(p) != 0 {
			return yes.eval(p)
		}
		return no.eval(p)
	}})
}

// call compiles a call of a function. A function of one argument, and pow, act on each item of a list.
// sum, mean, min and max reduce all the items of all their arguments to one number.
func (c *namedCompiler) call(name string, args []ast.Node) Operand {
	one, many := unary[name], folds[name]
	adds := name == "sum" || name == "mean"
	switch {
	case slices.Contains(tailFunctions, name):
		return c.failMisplacedTail(name)
	case one == nil && many == nil && !adds:
		names := append(slices.Collect(maps.Keys(unary)), "min", "max", "pow", "sum", "mean")
		slices.Sort(names)
		return c.fail("%s is not a function; use %s", name, strings.Join(names, ", "))
	case len(args) == 0, one != nil && len(args) != 1, name == "pow" && len(args) != 2:
		return c.fail("%s cannot take %d arguments", name, len(args))
	case name == "pow":
		return c.pairwise("^", c.numbers(args[0]), c.numbers(args[1]))
	case one != nil:
		argument := c.numbers(args[0])
		result := Operand{IsList: argument.IsList}
		for _, t := range argument.Terms {
			// joined takes a function of two terms, so the second is a constant that is ignored.
			result.Terms = append(result.Terms, joined(func(a, _ float64) float64 { return one(a) }, t, Constant(0)))
		}
		return result
	}
	terms := c.flatten(args)
	if readsOf(terms...).runsOver != nil {
		// Reduce each series to one number first. A mean of such means would not be the mean of all the items.
		if name == "mean" && len(terms) > 1 {
			return c.fail("mean takes a series only by itself")
		}
		for i, t := range terms {
			terms[i] = t.reduced(name)
		}
	}
	total := terms[0]
	for _, t := range terms[1:] {
		if adds {
			total = combine("+", total, t)
		} else {
			total = joined(many, total, t)
		}
	}
	if name == "mean" && len(terms) > 1 {
		total = combine("/", total, Constant(float64(len(terms))))
	}
	return One(total)
}
