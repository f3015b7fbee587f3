package method

import (
	"github.com/simsweep/simsweep/algo/internal/calibrate"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

var calibrateEntry = entry{
	Name: "calibrate",
	Kind: part.Calibration,
	Help: "Finds what the observed outputs say of the model's unknowns, and whether the model could have given them.",
	Keys: []key.Key{{
		Name: "budget", Kind: key.Integers, Default: []int{5000}, Range: key.Between(calibrate.LeastBudget, calibrate.MostBudget),
		Help: "The most simulations." + legsHelp,
	}},
	Build: func(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
		if unknowns := len(p.Model.Calibrated()); unknowns > calibrate.MostUnknowns {
			return nil, key.Errorf("model.unknowns", "has %d with ranges, and calibrate takes %d; fix those that matter least", unknowns, calibrate.MostUnknowns)
		}
		budgets := s.Ints("budget")
		legs, err := legsOf(budgets, calibrate.LeastBudget, p)
		if err != nil {
			return nil, err
		}
		budget := budgets[len(budgets)-1]
		return &part.MethodPlan{
			New:     func(k random.Key) part.Method { return calibrate.New(p, legs, k) },
			Columns: []string{"fit_p_value"}, AnyRegion: true, Measures: true, Budgeted: true, Budgets: budgets,
			Objective: risk{kind: mean}, Simulations: float64(budget), Rows: float64(budget), Seconds: 2e-4 * float64(budget),
			Revision: calibrate.Revision,
		}, nil
	},
}
