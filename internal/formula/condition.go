package formula

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/expr-lang/expr/ast"
)

// This file compiles conditions on the rows of a data file, such as: ward == "A" and hour(arrived) >= 9.
// A study uses them to choose rows and to mark rows. Compiling needs no data. It lists the columns that the condition
// reads and how each must be read, and the reader of the file then supplies each row through the [Row] interface.

// A Condition is a formula over the columns of a data file, which is true or false of each row.
type Condition struct {
	// Fields lists what the condition reads. A column that is read in two ways is two fields.
	Fields []Field
	// Texts has, for each field, the texts with which the condition compares it.
	Texts [][]string
	// Dated lists the indices of the fields that must hold dates, and for which a time of day alone will not do. The
	// reader of the file refuses such a column if it has no dates.
	Dated []int

	holds func(Row) float64
}

// A Field is a column, with the way in which a condition reads it. That way follows from how the column is used:
// a column that is compared with "A" is read as text, and one that is compared with "9:00" as a time.
type Field struct {
	Column string
	Kind   FieldKind
}

// A FieldKind is a way to read a column.
type FieldKind int

// The kinds.
const (
	NumberField FieldKind = iota // durations are in seconds, and truth values are 1 and 0
	TextField
	TimeField  // dates and times of day, in seconds since 1970 or since midnight
	TruthField // a column that stands alone as a condition, as in "not cancelled"; it is read as a number
)

// A Row gives the cells of a condition's fields, by their index.
type Row interface {
	Number(field int) float64 // NaN for a blank
	// HasText reports whether a field holds one of its [Condition.Texts], given by its index. A blank holds "".
	HasText(field, text int) bool
}

// A TimeReader returns the seconds of a date or a time of day, and whether the text is one.
type TimeReader func(text string) (seconds float64, ok bool)

const daySeconds = 86_400

// Weekdays are the values of weekday().
var Weekdays = []string{"mon", "tue", "wed", "thu", "fri", "sat", "sun"}

// Weekday returns the index in [Weekdays] of the day of a time, which is given in seconds since 1970. The inputs'
// weekly cycles number the days in the same way.
func Weekday(seconds float64) int {
	const firstDay = 3 // 1970 began on a Thursday
	return int(remainder(math.Floor(seconds/daySeconds)+firstDay, 7))
}

// ParseWeekday returns the index in [Weekdays] of a day's English name, or −1 for any other text.
// The name may be cut short, to three letters or more. The starts of a weekly cycle's periods are read with it too.
func ParseWeekday(name string) int {
	names := []string{"monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"}
	name = strings.ToLower(name)
	return slices.IndexFunc(names, func(whole string) bool { return len(name) >= 3 && strings.HasPrefix(whole, name) })
}

// remainder returns v modulo a positive number. Unlike math.Mod, it is not negative for a negative v.
func remainder(v, by float64) float64 { return v - by*math.Floor(v/by) }

// NewCondition compiles a condition. The text names a column directly, or as column("its name") if the name is no
// identifier. The function times decides which quoted texts are dates or times of day.
func NewCondition(text string, times TimeReader) (*Condition, error) {
	tree, err := parse(text)
	if err != nil {
		return nil, err
	}
	c := conditionCompiler{Condition: &Condition{}, times: times}
	c.holds = c.logical(tree)
	if c.Fields == nil {
		c.fail("it names no column")
	}
	return c.Condition, c.err
}

// Holds reports whether the condition is true of a row.
//
// As in SQL, a comparison with a blank number or time is neither true nor false, and nor is its negation. So
// "not (x > 5)" chooses the same rows as "x <= 5". Within the formula such an unknown value is NaN.
// A blank text is the text "", which differs from every other.
func (c *Condition) Holds(r Row) bool { return isTrue(c.holds(r)) }

func isTrue(v float64) bool { return v != 0 && !math.IsNaN(v) }

// A conditionCompiler turns a syntax tree into closures, and fills in the Condition's fields as it meets columns.
// It keeps the first error that it meets.
type conditionCompiler struct {
	*Condition
	times TimeReader
	err   error
}

// A cellFunction computes one node of the syntax tree for a row. True is 1, false is 0, and unknown is NaN.
type cellFunction = func(Row) float64

func constant(v float64) cellFunction { return func(Row) float64 { return v } }

func (c *conditionCompiler) fail(format string, args ...any) cellFunction {
	c.err = cmp.Or(c.err, fmt.Errorf(format, args...))
	return constant(0)
}

// callOf returns the name and the arguments of a call, or "".
func callOf(node ast.Node) (name string, args []ast.Node) {
	switch n := node.(type) {
	case *ast.BuiltinNode:
		return n.Name, n.Arguments
	case *ast.CallNode:
		return n.Callee.String(), n.Arguments
	}
	return "", nil
}

// columnOf returns the name of the column if a node is just a reference to one, and otherwise "".
func columnOf(node ast.Node) string {
	if name, args := callOf(node); name == "column" && len(args) == 1 {
		switch arg := args[0].(type) {
		case *ast.StringNode:
			return arg.Value
		// A column's name may be written as a bare number, as in column(2024).
		case *ast.IntegerNode:
			return strconv.Itoa(arg.Value)
		}
	}
	if n, ok := node.(*ast.IdentifierNode); ok {
		return n.Value
	}
	return ""
}

// field returns the index of the field that a node names, and adds the field if it is new.
func (c *conditionCompiler) field(node ast.Node, kind FieldKind) int {
	f := Field{Column: columnOf(node), Kind: kind}
	if f.Column == "" {
		c.fail("%s must be the name of a column", node)
	}
	if !slices.Contains(c.Fields, f) {
		c.Fields = append(c.Fields, f)
		c.Texts = append(c.Texts, nil)
	}
	return slices.Index(c.Fields, f)
}

// cell compiles a reference to a column that is read as a number, a time or a truth value.
func (c *conditionCompiler) cell(node ast.Node, kind FieldKind) cellFunction {
	field := c.field(node, kind)
	return func(r Row) float64 { return r.Number(field) }
}

func mapped(f func(float64) float64, a cellFunction) cellFunction {
	return func(r Row) float64 { return f(a(r)) }
}

// logical compiles a node whose value is taken as true or false.
func (c *conditionCompiler) logical(node ast.Node) cellFunction {
	if columnOf(node) != "" {
		return c.cell(node, TruthField)
	}
	return c.number(node)
}

// number compiles a node whose value is taken as a number.
func (c *conditionCompiler) number(node ast.Node) cellFunction {
	if columnOf(node) != "" {
		return c.cell(node, NumberField)
	}
	if name, args := callOf(node); name != "" {
		return c.call(name, args)
	}
	switch n := node.(type) {
	case *ast.IntegerNode:
		return constant(float64(n.Value))
	case *ast.FloatNode:
		return constant(n.Value)
	case *ast.BoolNode:
		return constant(truth(n.Value))
	case *ast.StringNode:
		return c.fail("the text %s can only be compared with a column", n)
	case *ast.UnaryNode:
		return c.unary(n)
	case *ast.BinaryNode:
		return c.binary(n.Operator, n.Left, n.Right)
	}
	return c.fail("%s is neither a comparison nor arithmetic", node)
}

func (c *conditionCompiler) unary(n *ast.UnaryNode) cellFunction {
	switch n.Operator {
	case "+":
		return c.number(n.Node)
	case "-":
		return mapped(func(v float64) float64 { return -v }, c.number(n.Node))
	}
	// The only other unary operator is "not", also written "!".
	return mapped(negation, c.logical(n.Node))
}

// negation is "not", which leaves an unknown value unknown.
func negation(v float64) float64 {
	if math.IsNaN(v) {
		return v
	}
	return truth(v == 0)
}

// conjunction is "and". It is false if either side is false, even if the other is unknown.
func conjunction(a, b float64) float64 {
	switch {
	case a == 0 || b == 0:
		return 0
	case math.IsNaN(a) || math.IsNaN(b):
		return math.NaN()
	}
	return 1
}

// disjunction is "or". It is true if either side is true, even if the other is unknown.
func disjunction(a, b float64) float64 { return negation(conjunction(negation(a), negation(b))) }

var connectives = map[string]func(a, b float64) float64{
	"and": conjunction, "&&": conjunction, "or": disjunction, "||": disjunction,
}

// call compiles a function that gives a number. weekday() gives a text, and is compiled by comparedWithText.
func (c *conditionCompiler) call(name string, args []ast.Node) cellFunction {
	switch {
	case name == "weekday":
		return c.fail(`weekday() is a text; compare it, as in weekday(date) not in ["sat", "sun"]`)
	// The tables unary and operators, in formula.go, have the functions of one argument and the binary operators that
	// all formulas share.
	case name != "hour" && unary[name] == nil:
		return c.fail("%s is not a function; use weekday, hour, column, abs, floor or the like", name)
	case len(args) != 1:
		return c.fail("%s cannot take %d arguments", name, len(args))
	case name == "hour":
		const hourSeconds = 3600
		hourOf := func(seconds float64) float64 { return math.Floor(remainder(seconds, daySeconds) / hourSeconds) }
		return mapped(hourOf, c.cell(args[0], TimeField))
	}
	return mapped(unary[name], c.number(args[0]))
}

// mirrored has each comparison as it reads with its sides exchanged.
var mirrored = map[string]string{"==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}

// binary compiles an operator with two sides.
// A comparison with a quoted text is first turned so that the text is on the right.
func (c *conditionCompiler) binary(operator string, left, right ast.Node) cellFunction {
	leftText, _ := left.(*ast.StringNode)
	rightText, _ := right.(*ast.StringNode)
	switch {
	case operator == "in":
		return c.among(left, right)
	case connectives[operator] != nil:
		return applyToCells(operator, c.logical(left), c.logical(right))
	case leftText != nil && rightText == nil && mirrored[operator] != "":
		return c.binary(mirrored[operator], right, left)
	case rightText != nil && mirrored[operator] != "":
		return c.comparedWithText(operator, left, rightText.Value)
	case operators[operator] == nil:
		return c.fail("it has %s; compare with ==, !=, <, <=, >, >= or in", operator)
	}
	return applyToCells(operator, c.number(left), c.number(right))
}

// applyToCells applies an operator to two values of a row. Except for "and" and "or", the result is unknown if either
// value is unknown.
func applyToCells(operator string, a, b cellFunction) cellFunction {
	if connect := connectives[operator]; connect != nil {
		return func(r Row) float64 { return connect(a(r), b(r)) }
	}
	apply := operators[operator]
	return func(r Row) float64 {
		one, other := a(r), b(r)
		if math.IsNaN(one) || math.IsNaN(other) {
			return math.NaN()
		}
		return apply(one, other)
	}
}

// among compiles x in [a, b] as x == a or x == b.
func (c *conditionCompiler) among(left, list ast.Node) cellFunction {
	items, ok := list.(*ast.ArrayNode)
	if !ok {
		return c.fail("in takes a list, such as [1, 2]")
	}
	some := constant(0)
	for _, item := range items.Nodes {
		some = applyToCells("or", some, c.binary("==", left, item))
	}
	return some
}

// comparedWithText compiles the comparison of a node with a quoted text.
// The text may be a date or a time of day, the name of a day if the node is weekday(), or else a label.
func (c *conditionCompiler) comparedWithText(operator string, node ast.Node, text string) cellFunction {
	name, args := callOf(node)
	seconds, isTime := c.times(text)
	switch {
	case isTime && name != "weekday":
		return applyToCells(operator, c.timeLike(node, seconds, text), constant(seconds))
	case operator != "==" && operator != "!=":
		return c.fail(`%q is no date or time, such as "2024-03-01" or "9:00", `+
			`so it can only be compared with == or !=`, text)
	case name == "weekday" && len(args) == 1:
		day := ParseWeekday(text)
		if day < 0 {
			return c.fail("%q is no day of the week; use %s", text, strings.Join(Weekdays, ", "))
		}
		c.Dated = append(c.Dated, c.field(args[0], TimeField))
		weekday := func(seconds float64) float64 {
			if math.IsNaN(seconds) {
				return seconds
			}
			return float64(Weekday(seconds))
		}
		return applyToCells(operator, mapped(weekday, c.cell(args[0], TimeField)), constant(float64(day)))
	}
	field := c.field(node, TextField)
	index := len(c.Texts[field])
	c.Texts[field] = append(c.Texts[field], strings.TrimSpace(text))
	return func(r Row) float64 { return truth(r.HasText(field, index) == (operator == "==")) }
}

// timeLike compiles a column of times for comparison with another time, which is given in seconds and as written.
// It keeps only the parts that the other time has. Against "9:00" it gives the time of day. Against "2024-03-01" it
// gives the date, so that the whole of that day is equal to it. Against "2024-03-01 00:00" it gives both.
func (c *conditionCompiler) timeLike(node ast.Node, other float64, written string) cellFunction {
	own := c.cell(node, TimeField)
	// A time this small has no date, and counts from midnight.
	if other >= 0 && other <= daySeconds {
		return mapped(func(v float64) float64 { return remainder(v, daySeconds) }, own)
	}
	c.Dated = append(c.Dated, c.field(node, TimeField))
	if isDateAlone := remainder(other, daySeconds) == 0 && !strings.Contains(written, ":"); isDateAlone {
		return mapped(func(v float64) float64 { return v - remainder(v, daySeconds) }, own)
	}
	return own
}
