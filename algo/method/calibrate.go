package method

import (
	"github.com/simsweep/simsweep/algo/internal/calibrate"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// calibrateEntry puts the calibrate method in the catalog. The method infers a model's unknown constants from outputs
// that were observed in the real system. Its algorithm is in package calibrate; this file only reads its settings.
var calibrateEntry = entry{
	Name: "calibrate",
	Kind: part.Calibration,
	Help: "Finds what the observed outputs say of the model's unknowns, and whether the model could have given them.",
	Keys: []key.Key{{
		Name: "budget", Kind: key.Integers, Default: []int{5000},
		Range: key.Between(calibrate.LeastBudget, calibrate.MostBudget),
		Help:  "The most simulations." + risingBudgetHelp,
	}},
	Build: buildCalibrate,
}

// buildCalibrate checks the problem and the budget against what the algorithm can take, and returns the plan.
func buildCalibrate(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
	// Only the unknowns that have ranges are calibrated. Any others are drawn from a file.
	if unknowns := len(p.Model.Calibrated()); unknowns > calibrate.MostUnknowns {
		return nil, key.Errorf("model.unknowns",
			"has %d with ranges, and calibrate takes %d; fix those that matter least", unknowns, calibrate.MostUnknowns)
	}
	budgets := s.Ints("budget")
	// A budget that has been raised is a list of running totals, and the method works through what each one added.
	increments, err := budgetIncrements(budgets, calibrate.LeastBudget, p)
	if err != nil {
		return nil, err
	}
	// This is a rough time for the method's own arithmetic, apart from the simulator's.
	const secondsPerSimulation = 2e-4
	budget := budgets[len(budgets)-1] // The last budget is the total of all increments.
	// AnyRegion lets the study have any variables and constraints, since the method never moves the decision. Measures
	// tells that the method reports the outputs' means itself, and Budgeted forbids the run any simulation beyond the
	// method's own and the post-replications. A calibration minimises nothing, so its Objective is just the plain mean.
	// Simulations, Rows and Seconds are estimates for one run, by which runs are grouped into blocks. The column
	// fit_p_value tests whether the model could have given the observations.
	return &part.MethodPlan{
		New:     func(k random.Key) part.Method { return calibrate.New(p, increments, k) },
		Columns: []string{"fit_p_value"}, AnyRegion: true, Measures: true, Budgeted: true, Budgets: budgets,
		Objective: risk{kind: mean}, Simulations: float64(budget), Rows: float64(budget),
		Seconds:  secondsPerSimulation * float64(budget),
		Revision: calibrate.Revision,
	}, nil
}
