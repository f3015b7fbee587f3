// Package formula compiles the formulas of a study file to Go functions. The expr library only parses them, and each
// node of its syntax tree becomes a closure. A truth value is the number 1 or 0.
//
// A [Formula] is a method's schedule or sample size, such as 20/(100+t)^0.8, over a few fixed letters (this file).
// A [Term] is an objective or a side of a constraint, over the study's own names (named.go, terms.go and series.go).
// Conditions on the rows of a data file are in condition.go.
package formula

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"
)

// Vars are the values that a [Formula] may refer to. Each has one letter, by which the formula names it. The step
// counts a method's requests in the whole run, and the stage step those within the current stage of data. Outer is the
// number of draws of θ in a nested estimate, on which the number of inner simulations may depend.
type Vars struct {
	Step         int // t
	Stage        int // k
	StageStep    int // j
	Observations int // N
	Outer        int // n
}

type function = func(*Vars) float64

// A Formula is a compiled expression. It is safe for concurrent use.
type Formula struct {
	text string
	eval function
}

// maxLength is the most bytes that a formula's text may have.
const maxLength = 1000

// Compile parses text, which may use the variables whose letters are in vars. Each key of a method allows only the
// letters that mean something for it, such as "tkN".
func Compile(text, vars string) (*Formula, error) {
	tree, err := parse(text)
	if err != nil {
		return nil, err
	}
	c := compiler{vars: vars}
	eval := c.compile(tree)
	if c.err != nil {
		return nil, c.err
	}
	return &Formula{tree.String(), eval}, nil
}

// parse returns the syntax tree of any kind of formula. A syntax error gives its position, counted from 1.
func parse(text string) (ast.Node, error) {
	if len(text) > maxLength {
		return nil, fmt.Errorf("a formula may have at most %d characters", maxLength)
	}
	tree, err := parser.Parse(text)
	if at, ok := errors.AsType[*file.Error](err); ok {
		return nil, fmt.Errorf("%s at character %d", at.Message, at.Column+1)
	}
	if err != nil {
		return nil, err
	}
	return tree.Node, nil
}

// String returns the formula with its spacing normalised.
func (f *Formula) String() string { return f.text }

// At evaluates the formula.
func (f *Formula) At(v *Vars) float64 { return f.eval(v) }

// Count evaluates the formula and rounds down to a whole number.
// It forgives rounding error: 0.29*100 is just below 29 in floating point, but counts as 29. It is for a formula that
// gives a size, such as a number of rows or of simulations.
func (f *Formula) Count(v *Vars) float64 {
	const relativeError = 1e-12
	x := f.eval(v)
	return math.Floor(x + relativeError*math.Abs(x))
}

var variables = map[string]function{
	"t": func(v *Vars) float64 { return float64(v.Step) },
	"k": func(v *Vars) float64 { return float64(v.Stage) },
	"j": func(v *Vars) float64 { return float64(v.StageStep) },
	"N": func(v *Vars) float64 { return float64(v.Observations) },
	"n": func(v *Vars) float64 { return float64(v.Outer) },
}

// unary has the functions of one argument.
var unary = map[string]func(float64) float64{
	"sqrt": math.Sqrt, "exp": math.Exp, "log": math.Log, "log2": math.Log2, "log10": math.Log10,
	"ceil": math.Ceil, "floor": math.Floor, "round": math.Round, "abs": math.Abs,
}

// folds has the functions of two arguments. min and max also take more, and are then applied from left to right.
var folds = map[string]func(a, b float64) float64{"min": math.Min, "max": math.Max, "pow": math.Pow}

var operators = map[string]func(a, b float64) float64{
	"+":   func(a, b float64) float64 { return a + b },
	"-":   func(a, b float64) float64 { return a - b },
	"*":   func(a, b float64) float64 { return a * b },
	"/":   func(a, b float64) float64 { return a / b },
	"%":   math.Mod,
	"^":   math.Pow,
	"**":  math.Pow,
	"==":  func(a, b float64) float64 { return truth(a == b) },
	"!=":  func(a, b float64) float64 { return truth(a != b) },
	"<":   func(a, b float64) float64 { return truth(a < b) },
	"<=":  func(a, b float64) float64 { return truth(a <= b) },
	">":   func(a, b float64) float64 { return truth(a > b) },
	">=":  func(a, b float64) float64 { return truth(a >= b) },
	"&&":  both,
	"and": both,
	"||":  either,
	"or":  either,
}

func both(a, b float64) float64   { return truth(a != 0 && b != 0) }
func either(a, b float64) float64 { return truth(a != 0 || b != 0) }

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// A compiler turns the syntax tree of a [Formula] into a function. It keeps the first error that it meets, and goes on.
// After an error, the functions that it has returned must not be called.
type compiler struct {
	vars string // the letters of the variables that this formula may use
	err  error
}

func (c *compiler) fail(format string, args ...any) function {
	if c.err == nil {
		c.err = fmt.Errorf(format, args...)
	}
	return nil
}

func (c *compiler) compile(node ast.Node) function {
	switch n := node.(type) {
	case *ast.IntegerNode:
		return func(*Vars) float64 { return float64(n.Value) }
	case *ast.FloatNode:
		return func(*Vars) float64 { return n.Value }
	case *ast.IdentifierNode:
		if f := variables[n.Value]; f != nil && strings.Contains(c.vars, n.Value) {
			return f
		}
		return c.fail("%s is not a variable here; use %s", n.Value, strings.Join(strings.Split(c.vars, ""), ", "))
	case *ast.UnaryNode:
		switch a := c.compile(n.Node); n.Operator {
		case "+":
			return a
		case "-":
			return func(v *Vars) float64 { return -a(v) }
		default: // ! or not
			return func(v *Vars) float64 { return truth(a(v) == 0) }
		}
	case *ast.BinaryNode:
		if op := operators[n.Operator]; op != nil {
			return apply(op, c.compile(n.Left), c.compile(n.Right))
		}
	case *ast.ConditionalNode:
		test := c.compile(n.Cond)
		yes := c.compile(n.Exp1)
		no := c.compile(n.Exp2)
		return func(v *Vars) float64 {
			if test(v) != 0 {
				return yes(v)
			}
			return no(v)
		}
	// The parser gives the functions that expr knows, such as min, another kind of node than the rest.
	case *ast.BuiltinNode:
		return c.call(n.Name, n.Arguments)
	case *ast.CallNode:
		return c.call(n.Callee.String(), n.Arguments)
	}
	return c.fail("%s is not arithmetic", node)
}

func apply(op func(a, b float64) float64, a, b function) function {
	return func(v *Vars) float64 { return op(a(v), b(v)) }
}

// call compiles a call of one of the functions in unary or folds.
func (c *compiler) call(name string, args []ast.Node) function {
	one, many := unary[name], folds[name]
	switch {
	case one != nil && len(args) == 1:
		a := c.compile(args[0])
		return func(v *Vars) float64 { return one(a(v)) }
	case many != nil && (len(args) == 2 || len(args) > 2 && name != "pow"):
		f := c.compile(args[0])
		for _, arg := range args[1:] {
			f = apply(many, f, c.compile(arg))
		}
		return f
	case one != nil || many != nil:
		return c.fail("%s cannot take %d arguments", name, len(args))
	}
	names := []string{"min", "max", "pow"}
	for known := range unary {
		names = append(names, known)
	}
	slices.Sort(names)
	return c.fail("%s is not a function; use %s", name, strings.Join(names, ", "))
}
