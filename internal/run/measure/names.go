package measure

import (
	"slices"
	"strconv"

	"github.com/simsweep/simsweep/internal/part"
)

// Outside a reply, a measure is known by the name of its column in the tables. An output's column has its own name.

// ObjectiveColumn holds the objective.
const ObjectiveColumn = "value"

// OwnValueColumn is the aside that keeps the model's own value, so that stored simulations can be judged under
// another objective. It is only in the store. Because of its dot, no swept key or output can have its name.
const OwnValueColumn = "own.value"

// TradeoffColumns are the asides that hold the two formulas of a trade-off.
var TradeoffColumns = [2]string{"tradeoff1", "tradeoff2"}

// ExcessColumn returns the column that holds a limit's excess. Limits are counted from 0.
func ExcessColumn(limit int) string { return "excess" + strconv.Itoa(limit+1) }

// ExcessIndex returns the place of a limit's excess among the measures. Package tabulate reads a column's number from a
// run's measures by this and by [AsideIndex].
func ExcessIndex(problem *part.Problem, limit int) int { return len(problem.Model.Outputs) + limit }

// AsideIndex returns the place of an aside among the measures.
func AsideIndex(problem *part.Problem, aside int) int {
	return len(problem.Model.Outputs) + len(problem.Limits) + aside
}

// Index returns the place among the measures of the one that a column holds, or −1. Package compute uses it to find a
// column's measure in a reply.
func Index(problem *part.Problem, column string) int {
	columns := slices.Clone(problem.Model.Outputs)
	for limit := range problem.Limits {
		columns = append(columns, ExcessColumn(limit))
	}
	for _, aside := range problem.Asides {
		columns = append(columns, aside.Column)
	}
	return slices.Index(append(columns, ObjectiveColumn), column)
}
