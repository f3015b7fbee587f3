package method

import (
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// A user can raise the budget of optimize or calibrate after the study has run, and its runs then go on from where they
// ended. So the key holds a list of all the budgets that the study has had, and a run spends them in increments.

// risingBudgetHelp ends the help text of a budget that can be raised.
const risingBudgetHelp = " A higher one goes on with a stored study, " +
	"and a list such as [1000, 5000] states the budgets that it has had."

// budgetIncrements returns the first budget, and then what each later budget adds to the one before it.
// For example, [1000, 5000] gives [1000, 4000]. Each rise must be of at least the given number of simulations. Both
// optimize and calibrate call it when they read their keys, and their runs spend the increments in turn.
func budgetIncrements(budgets []int, least int, p *part.Problem) ([]int, error) {
	increments := []int{budgets[0]}
	for i, budget := range budgets[1:] {
		before := budgets[i]
		// With streaming data the budget is that of each stage, and the earlier stages cannot be taken up again. The
		// number of the last stage is the number of stages.
		if lastClock(p).Stage > 1 {
			return nil, key.Errorf("budget",
				"can rise only if the data comes in one stage; give one number, and the study another name")
		}
		if budget < before+least {
			return nil, key.Errorf("budget",
				"goes from %d to %d; to go on it must rise to at least %d", before, budget, before+least)
		}
		increments = append(increments, budget-before)
	}
	return increments, nil
}
