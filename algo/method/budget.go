package method

import (
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

const legsHelp = " A higher one goes on with a stored study, and a list such as [1000, 5000] states the budgets that it has had."

// legsOf returns what each of a method's budgets adds to the one before it. A leg must have at least so many simulations.
func legsOf(budgets []int, least int, p *part.Problem) ([]int, error) {
	legs := []int{budgets[0]}
	for i, budget := range budgets[1:] {
		switch before := budgets[i]; {
		case lastClock(p).Stage > 1:
			return nil, key.Errorf("budget", "can rise only if the data comes in one stage; give one number, and the study another name")
		case budget < before+least:
			return nil, key.Errorf("budget", "goes from %d to %d; to go on it must rise to at least %d", before, budget, before+least)
		default:
			legs = append(legs, budget-before)
		}
	}
	return legs, nil
}
