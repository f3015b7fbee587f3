package compute

import (
	"context"
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// A method needs a finite objective from every simulation, and a user's simulator may not give one. This file puts
// the objectives in place of the model's own values, and deals with those that are missing or infinite.

// takeAllObjectives is [Job.takeObjectives] for a call and its shifted calls. It charges any further simulations to
// their shard. The shifted calls are those of its finite differences. gather.go calls it before it adds a chunk to the
// reply.
func (j *Job) takeAllObjectives(ctx context.Context, shard int, call *part.Call, shifted []part.Call) error {
	spent, err := j.takeObjectives(ctx, call)
	if err != nil {
		return err
	}
	for i := range shifted {
		further, err := j.takeObjectives(ctx, &shifted[i])
		if err != nil {
			return err
		}
		spent += further
	}
	j.Reply.Row(shard)[part.Spent] += float64(spent)
	return nil
}

// takeObjectives puts each simulation's objective in place of the model's own value.
// It returns how many further simulations it took to replace missing ones.
func (j *Job) takeObjectives(ctx context.Context, call *part.Call) (further int, err error) {
	problem := &j.cell.Problem
	for i := range call.Values {
		call.Values[i] = measure.Objective(problem, call, i)
		if stats.IsFinite(call.Values[i]) {
			measure.ClearGradientOfSubstitute(problem, call.Values[i], gradientOf(call, i))
			continue
		}
		if err := j.refuseObjective(call, call.Values[i], call.Seed(i)); err != nil {
			return 0, err
		}
		// The asker accepts gaps, and sees them in the measures. The cost only has to stay finite.
		if j.Request.Gaps {
			call.Values[i] = 0
			clear(gradientOf(call, i))
			continue
		}
		attempts, err := j.replaceMissing(ctx, call, i)
		if err != nil {
			return 0, err
		}
		further += attempts
	}
	return further, nil
}

// refuseObjective returns the failure of a simulation whose objective is not finite, or nil if the run can go on.
// It can if the objective is missing and the study has said to skip those. A request that only tries out decisions
// must survive any bad one.
func (j *Job) refuseObjective(call *part.Call, objective float64, seed uint32) error {
	if j.Request.Probes {
		return nil
	}
	if err := measure.CheckObjective(&j.cell.Problem, objective); err != nil {
		return j.locate(call, &part.Failure{Seed: seed, Err: err})
	}
	return nil
}

// gradientOf returns the model's own gradient in a call's i-th simulation, or nil if the call has none.
func gradientOf(call *part.Call, i int) []float64 {
	if call.Gradients == nil {
		return nil
	}
	dimension := len(call.X)
	return call.Gradients[i*dimension : (i+1)*dimension]
}

// mostReplacements fails a run whose objective is hardly ever there. An objective that is there in a tenth of the
// simulations passes, since 0.9³⁰⁰ is about 10⁻¹⁴.
const mostReplacements = 300

// replaceMissing simulates on further seeds until one gives the objective that a call's i-th simulation lacks, and
// returns how many it took. This is rejection sampling: the mean cost becomes that of the simulations that have one.
func (j *Job) replaceMissing(ctx context.Context, call *part.Call, i int) (attempts int, err error) {
	for attempt := 1; attempt <= mostReplacements; attempt++ {
		again := []part.Call{{
			X:         call.X,
			Theta:     call.Theta,
			Values:    []float64{0},
			Outputs:   slices.Clone(measure.Outputs(call, i)),
			Gradients: gradientOf(call, i), // so the model overwrites the gradient of the simulation that is replaced
		}}
		// The call's own simulations have the children of its key from 0 up, so the negative ones are free.
		again[0].Open(call.Key.Child(-attempt).Child(call.First+i), 0)
		// The origin is the simulation's place in its run, by which its log is named.
		again[0].Origin = call.Origin
		again[0].Origin.Simulation += i
		if _, err := j.simulate(ctx, again); err != nil {
			return 0, err
		}
		call.Values[i] = measure.Objective(&j.cell.Problem, &again[0], 0)
		if stats.IsFinite(call.Values[i]) {
			return attempt, nil
		}
		// An infinite objective is as much an error here as in the simulation that is being replaced.
		if err := j.refuseObjective(call, call.Values[i], again[0].Seed(0)); err != nil {
			return 0, err
		}
	}
	const format = "the objective was missing in %d simulations in a row; set decision.missing to a number"
	return 0, j.locate(call, fmt.Errorf(format, mostReplacements))
}
