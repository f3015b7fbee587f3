package trial

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/simulator/gradcheck"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// This file has package gradcheck test a simulator's gradients, within a limit on time, and words what it finds.

// UsesGradients reports whether a cell's method takes the simulator's own gradients, if it gives any.
func UsesGradients(c *study.Cell) bool {
	return slices.Contains([]part.Estimator{part.Pathwise, part.Optional, part.IfGiven}, c.Plan.Method.Gradient)
}

// ComparesGradients reports whether a cell's method compares the gradients with the values as it goes, and does without
// them if they disagree. Only optimize does.
func ComparesGradients(c *study.Cell) bool { return c.Plan.Method.Gradient == part.IfGiven }

// These bound the time for the checks of all a study's gradients. Right gradients seldom take more than an eighth of it.
const (
	leastCheckTime, leastThoroughCheckTime, mostCheckTime = 30 * time.Second, 3 * time.Minute, 20 * time.Minute
	// Between those bounds, the checks may make this fraction of the study's own simulations.
	checkFraction = 0.05
	// But no cell is given more time for the sake of more than so many, which are enough to be sure of a gross error.
	enoughToCheck = 1200
	// A simulator that has no time for so many takes as few as it can on each seed.
	fewestForQuick = 5000
)

// checkTime returns how long the check of one of so many cells may take, in a study of so many simulations.
func (t Trier) checkTime(simulationTime time.Duration, studySimulations float64, cells int) time.Duration {
	least := leastCheckTime
	if t.Thorough {
		least = leastThoroughCheckTime
	}
	affordable := min(checkFraction*studySimulations, enoughToCheck*float64(cells)) * float64(simulationTime)
	return time.Duration(min(max(affordable, float64(least)), float64(mostCheckTime)) / float64(cells))
}

// A GradientCheck says which cell's gradients are to be checked, and what decides the time for that.
type GradientCheck struct {
	// Cell must know its outputs, and use gradients. It is one of so many Cells that share the time.
	Cell  *study.Cell
	Cells int
	// SimulationTime is that of the trial's first simulation, and StudySimulations are those that the study plans.
	SimulationTime   time.Duration
	StudySimulations float64
}

// CheckGradients returns an error if a simulator's gradients are surely not those of its mean objective. Otherwise it
// reports whether the check was complete, and so whether they may be relied on.
func (t Trier) CheckGradients(ctx context.Context, check GradientCheck) (isComplete bool, _ error) {
	notice := time.AfterFunc(2*time.Second, func() { t.Say("checking the simulator's gradients…") })
	defer notice.Stop()

	c := check.Cell
	g := gradientTrial{target: probe.TargetOf(c)}
	allowed := func(simulationTime time.Duration) time.Duration {
		return t.checkTime(simulationTime, check.StudySimulations, check.Cells)
	}
	simulationTime := g.timeAnew(ctx, check.SimulationTime, allowed(check.SimulationTime))
	wrong, isComplete := g.run(ctx, simulationTime, allowed(simulationTime))
	switch {
	case ctx.Err() != nil:
		return false, ctx.Err()
	case g.refusal != nil:
		return false, g.refusal
	// The protocol has always let optimize find out for itself whether the gradients agree with the values.
	case wrong != nil && !c.Plan.Problem.Model.Divisible && ComparesGradients(c):
		t.Say("note: " + describeDisagreement(c, wrong) + "; the search stops using them where it sees that")
	case wrong != nil:
		return false, fmt.Errorf("%s; %s", describeDisagreement(c, wrong), adviseOnGradients(c, wrong))
	}
	return isComplete || g.isUnused, nil
}

// A gradientTrial makes the simulations of one cell's check.
type gradientTrial struct {
	target probe.Target
	// refusal is the error of a gradient that is malformed or missing, and isUnused tells that the study will do
	// without the gradients. Either ends the check.
	refusal  error
	isUnused bool
	// hasGiven tells that some simulation has given a gradient.
	hasGiven bool
}

// timeAnew returns how long a simulation takes, or took before if that was less. The first simulation of a process may
// have had to import, to compile or to fill a cache. It spends about a fifth of the allowed time at most.
func (g *gradientTrial) timeAnew(ctx context.Context, before, allowed time.Duration) time.Duration {
	const tries, partOfAllowed = 2, 10
	ctx, cancel := context.WithTimeout(ctx, tries*allowed/partOfAllowed)
	defer cancel()
	least := before
	for range tries {
		if least > allowed {
			break
		}
		began := time.Now()
		if g.simulate(ctx, []gradcheck.Simulation{{X: g.target.Cell.Plan.Problem.Region.Start}}) {
			least = min(least, time.Since(began))
		}
	}
	return least
}

// run makes the check within the allowed time. See [gradcheck.Check.Run] for its results.
func (g *gradientTrial) run(ctx context.Context, simulationTime, allowed time.Duration) (*gradcheck.Disagreement, bool) {
	plan := g.target.Cell.Plan
	affordable := float64(allowed) / float64(simulationTime)
	if affordable < gradcheck.LeastSimulations(&plan.Problem.Region) {
		return nil, false
	}
	// The check ends by itself, unless a simulation at some far decision takes much longer than the first did.
	ctx, cancel := context.WithTimeout(ctx, allowed+allowed/4)
	defer cancel()
	began := time.Now()
	check := gradcheck.Check{
		Region:       &plan.Problem.Region,
		StaysAtStart: !plan.Method.Kind.Searches(),
		IsSlow:       affordable < fewestForQuick,
		Simulate:     func(asked []gradcheck.Simulation) bool { return g.simulate(ctx, asked) },
		Spent: func() float64 {
			if g.refusal != nil || g.isUnused || ctx.Err() != nil {
				return 1
			}
			return float64(time.Since(began)) / float64(allowed)
		},
	}
	return check.Run(random.NewKey(uint64(plan.Seed)))
}

// simulate is [gradcheck.Check.Simulate]. All the simulations are at one likely θ.
func (g *gradientTrial) simulate(ctx context.Context, asked []gradcheck.Simulation) bool {
	const firstSeed = 1_000_000 // The trial and the baseline have seeds with lower numbers.
	problem := &g.target.Cell.Plan.Problem
	calls := make([]part.Call, len(asked))
	for k, a := range asked {
		given := g.target.Typical(firstSeed + a.Seed)
		given.Decision = a.X
		calls[k] = *g.target.NewCall(given, 1)
		calls[k].Gradients = make([]float64, len(a.X))
		calls[k].Series = make([][]float64, len(problem.Model.Series))
	}
	done, err := g.target.Program.Simulate(ctx, g.target.Client, calls, program.Options{IsTrial: true})
	if errors.Is(err, output.ErrGradient) {
		g.refusal = fmt.Errorf("%w (%s)", err, problem.Where(&calls[done], err))
	}
	if err != nil {
		return false
	}
	for k := range calls {
		a, call := &asked[k], &calls[k]
		a.Objective, a.Gradient = measure.Objective(problem, call, 0), call.Gradients
		g.hasGiven = g.hasGiven || a.Gradient != nil
		if a.Gradient == nil {
			// A program on the protocol may give gradients only at times. But most that give none at first never do.
			g.isUnused = !g.hasGiven
			a.Objective = math.NaN()
		}
		measure.ClearGradientOfSubstitute(problem, a.Objective, a.Gradient)
	}
	return true
}

// describeDisagreement says where a gradient is wrong, with both figures.
func describeDisagreement(c *study.Cell, d *gradcheck.Disagreement) string {
	i, variables := d.Coordinate, c.Plan.Problem.Region.Names()
	name := variables.Column(i)
	// A message needs few digits, and the user can repeat the comparison at the rounded decision.
	rounded := make([]float64, len(d.From))
	for k, v := range d.From {
		rounded[k] = v
		if c.Plan.Problem.Region.StepOf(k) == 0 {
			rounded[k], _ = strconv.ParseFloat(fmt.Sprintf("%.4g", v), 64)
		}
	}
	others := ""
	if d.IsOblique {
		others = " and the others move to keep the constraints"
	}
	const longestDecision = 200
	return fmt.Sprintf("the gradient for %s disagrees with the objective: as %[1]s goes from %.4g to %.4g%s, "+
		"its mean is %.4g, but differences on the same seeds give %.4g ± %.2g (%s, from %s)",
		name, d.From[i], d.To[i], others, d.ByGradient, d.ByDifference, 2*d.StandardError,
		text.Count(d.Seeds, "seed"), text.Clip(variables.Show(rounded), longestDecision))
}

// adviseOnGradients names the likely causes of a disagreement, and the way to do without the gradients.
func adviseOnGradients(c *study.Cell, d *gradcheck.Disagreement) string {
	problem := &c.Plan.Problem
	advice := "check its sign and its factors"
	if problem.Objective != nil {
		advice += ", and that it is the gradient of decision.objective"
	}
	if len(problem.Region.Names()) > 1 {
		advice += ", and that a list of gradients has the order of the study's variables"
	}
	if !math.IsNaN(d.JumpsAt) { // The cause is then known.
		advice = fmt.Sprintf("the objective jumps, as one simulation's does at %s = %.4g, and the derivative of a "+
			"simulation misses that. Add the jump's size times its density", problem.Region.Names().Column(d.Coordinate),
			d.JumpsAt)
	}
	if ComparesGradients(c) {
		return advice + ", or return no gradients"
	}
	return advice + ", or set method.gradient to central to do without the gradients"
}
