package compute

import "github.com/simsweep/simsweep/internal/part"

// A calibration compares the model with what was observed of the real system. Each row of its requests simulates one
// observed case, at values of the unknowns that the method has chosen.

// applyObservedCase gives a call the decision and the conditions of its row's case, if the request has cases. It also
// puts the row's values of the unknowns in place of those that were drawn from the belief.
func (j *Job) applyObservedCase(call *part.Call, row int) {
	call.Conditions = nil
	if j.Request.Cases == nil {
		return
	}
	observed := &j.cell.Problem.Observed.Cases[j.Request.Cases[row]]
	call.X, call.Conditions = observed.X, observed.Settings
	values := j.Request.Unknowns[row*len(j.unknowns):]
	for k, unknown := range j.unknowns {
		call.Theta[unknown.End-1] = values[k] // an unknown has one coordinate of θ, which ends at End
	}
}

// keepLikeness sets a shard's [part.Likeness]: the simulated counterparts of the observed numbers, and then θ.
// The calibration judges a value of the unknowns by how near those come to the observed ones.
func (j *Job) keepLikeness(shard int, call *part.Call) {
	// Read picks, from the call's outputs and series, the numbers that correspond to the observed ones. Width is their
	// count.
	observed, extra := j.cell.Problem.Observed, j.Reply.Extra(shard)
	observed.Read(call, extra[:observed.Width()])
	copy(extra[observed.Width():], call.Theta)
}
