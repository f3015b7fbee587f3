package run

import "github.com/simsweep/simsweep/internal/part"

// takeCase gives a call the conditions and the unknowns that a row of a calibration asks for.
func (r *Run) takeCase(call *part.Call, row int) {
	call.Conditions = nil
	if r.request.Cases == nil {
		return
	}
	observed := &r.plan.Problem.Observed.Cases[r.request.Cases[row]]
	call.X, call.Conditions = observed.X, observed.Settings
	unknowns := r.plan.calibrated
	for k, s := range unknowns {
		call.Theta[s.End-1] = r.request.Unknowns[row*len(unknowns)+k]
	}
}

// keepLikeness sets a row's [part.Likeness].
func (r *Run) keepLikeness(row int, call *part.Call) {
	observed, extra := r.plan.Problem.Observed, r.reply.Extra(row)
	observed.Read(call, extra[:observed.Width()])
	copy(extra[observed.Width():], call.Theta)
}

func (p *Plan) calibrates() bool { return p.Method.Kind.Calibrates() }

// tabledOutputs returns those that have columns. A calibration simulates many conditions, so it has none.
func (p *Plan) tabledOutputs() []string {
	if p.calibrates() {
		return nil
	}
	return p.Problem.Model.Outputs
}

func (r *Run) posterior() *part.Posterior {
	if calibrator, ok := r.method.(part.Calibrator); ok {
		return calibrator.Posterior()
	}
	return nil
}
