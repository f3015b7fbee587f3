package formula

import (
	"slices"

	"github.com/expr-lang/expr/ast"
)

// This file compiles a limit on a tail, such as cvar(loss, 0.95) <= 10. A tail is a fact about many simulations, and a
// term is a number of just one. So the call is no term. It marks the comparison of loss with 10, whose excess must then
// be at most 0 in its tail, and not in its mean.

// A Tail is the call of var or cvar on the lower side of a [Comparison].
type Tail struct {
	Function string  // var or cvar; "" if the comparison has no tail
	Level    float64 // the call's second argument
	// Of is the formula whose tail is limited, and Bound is the other side. Both are spelled with normal spacing.
	Of, Bound string
}

var tailFunctions = []string{"var", "cvar"}

// asTailCall returns a node as a call of var or cvar, or nil if it is none.
func asTailCall(node ast.Node) *ast.CallNode {
	if call, ok := node.(*ast.CallNode); ok && slices.Contains(tailFunctions, call.Callee.String()) {
		return call
	}
	return nil
}

// takeTail reads the comparison of two sides, of which low must be the lower. If one side is a tail, it returns that
// tail, and the formula inside it in place of low. Otherwise it returns the zero Tail, and low as it is.
func (c *namedCompiler) takeTail(operator string, low, high ast.Node) (Tail, ast.Node) {
	call := asTailCall(low)
	if above := asTailCall(high); above != nil && call == nil && operator != "==" {
		// Some people mean the low tail by this, and they do not agree on whether its level is 0.95 or 0.05.
		c.fail("it does not say which tail is meant, since %s is of the high values and takes only an upper limit; "+
			"to keep the worst 5%% of a gain above 10, write %[1]s(-gain, 0.95) <= -10", above.Callee)
	}
	if call == nil {
		return Tail{}, low
	}
	name := call.Callee.String()
	if len(call.Arguments) != 2 {
		c.fail("%s takes a formula and a level, as in %[1]s(loss, 0.95)", name)
		return Tail{}, low
	}
	level := c.numbers(call.Arguments[1])
	alpha, isConstant := level.Terms[0].AsConstant()
	switch {
	case operator != "<=" && operator != ">=":
		c.fail("a tail takes an upper limit with <=, as in %s(loss, 0.95) <= 10", name)
	case level.IsList || !isConstant:
		c.fail("the level of %s must be one number or a parameter", name)
	// A level such as 0.05 is another convention for 0.95, so it is not taken at its word.
	case !(alpha >= 0.5 && alpha < 1):
		c.fail("the level of %s is %g; it must be at least 0.5 and below 1, such as 0.95 for the highest 5%%",
			name, alpha)
	case !readsOutputs(c.numbers(call.Arguments[0])):
		c.fail("%s names no output, so it has no tail", call.Arguments[0])
	case readsOutputs(c.numbers(high)):
		c.fail("the limit of %s cannot name an output; move it inside, "+
			"as in %[1]s(loss - 0.1 * sales, 0.95) <= 0", name)
	}
	return Tail{Function: name, Level: alpha, Of: call.Arguments[0].String(), Bound: high.String()}, call.Arguments[0]
}

func readsOutputs(o Operand) bool { return slices.ContainsFunc(o.Terms, Term.ReadsOutputs) }

// failMisplacedTail refuses a call of var or cvar anywhere but as a whole side of a constraint.
func (c *namedCompiler) failMisplacedTail(name string) Operand {
	return c.fail("%s is of many simulations, so it can only be a whole side of a constraint, as in "+
		"%[1]s(loss, 0.95) <= 10; to optimize a tail, make its formula the objective, "+
		"and set method.risk: %[1]s with method.risk_of: outcome", name)
}
