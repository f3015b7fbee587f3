package trial

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/simulator/seeds"
	"github.com/simsweep/simsweep/internal/text"
)

// A simulator that gives two results for one seed has one of two faults. It may keep state from one simulation to the
// next, which clean starts cure. Or it may have randomness that does not come from our seed, which nothing of ours can
// cure. To tell them apart, we turn clean starts on, and see whether it repeats itself then.

// A difference is a pair of samples that should have been equal.
type difference struct{ one, other probe.Sample }

// differenceOf returns nil if the samples are equal.
func differenceOf(one, other probe.Sample) *difference {
	if one.Equals(other) {
		return nil
	}
	return &difference{one, other}
}

// position returns how far through the samples they first differ, from 0 to 1. It is 0 for a nil difference. That tells
// how many simulations a call needs for the difference to show.
func (d *difference) position() float64 {
	if d == nil {
		return 0
	}
	i, found := d.one.FirstDifference(d.other)
	if !found {
		return 0
	}
	return float64(i) / float64(len(d.one.Values))
}

// checkRepeats reports whether the simulator repeats itself on one seed, and leaves clean starts on if it needs those.
// First is what the trial's first success gave.
func (e *examination) checkRepeats(ctx context.Context, first probe.Sample) (repeats bool, err error) {
	// The home cell is the one in which the first simulation succeeded. This repeats that one simulation on its seed.
	second, err := e.call(ctx, e.home, e.seed, 1)
	if err != nil {
		return false, err
	}
	e.found.Seconds = second.Took.Seconds() // The first simulation may have included imports and compilation.
	// A single 0 or 1 would often agree by chance, so the later calls of a quick simulator have more simulations.
	e.count = quickCount(second.Took)
	e.samples[e.home] = second
	differs := differenceOf(first, second)
	differsAtOnce := differs != nil
	if !differsAtOnce {
		if differs, err = e.repeatAfterOthers(ctx); err != nil {
			return false, err
		}
	}

	// The program turns clean starts on by itself when a runner sees state. We then check that they work.
	p, c := e.home.Program, e.home.Client
	runnerSawState := e.startsClean()
	if e.kind() != launch.Plain && (differs != nil || runnerSawState) {
		p.SetStartsClean(c, true)
		var stillDiffers *difference
		stillDiffers, err = e.repeatFromCleanStarts(ctx, differs)
		switch {
		case err != nil:
			// The cause of any difference stays unknown, so the simulator gets both clean starts and the warning.
		case stillDiffers != nil: // State was not the cause.
			p.SetStartsClean(c, runnerSawState)
			differs = stillDiffers
		default:
			differs = nil
			// Clean starts have cured it. If no runner saw the state, it lies where none looks.
			e.hidesState = differsAtOnce && !runnerSawState
		}
	}
	if differs != nil {
		e.reportNeverRepeats(differs)
	}
	return differs == nil, err
}

// repeatAfterOthers looks for state that one cell leaves for another. It simulates the home cell both before and after
// the other cells. It then simulates the others again, in a new process and in the opposite order, which shows a cache
// whose key lacks what tells the cells apart.
func (e *examination) repeatAfterOthers(ctx context.Context) (*difference, error) {
	if e.count == 1 && len(e.others) == 0 { // That would be the very comparison that has just been made.
		return nil, nil
	}
	if e.count > 1 {
		sample, err := e.call(ctx, e.home, e.seed, e.count)
		if err != nil {
			return nil, err
		}
		e.samples[e.home] = sample
	}
	e.visitFurtherCells(ctx)
	if err := e.sampleOthers(ctx); err != nil {
		return nil, err
	}

	// The order cannot matter where each simulation has a clean start anyway.
	mayOrderMatter := e.kind() != launch.Plain && !e.startsClean()
	// The home cell stays in the same process, where it meets whatever the others have left.
	if differs, err := e.repeat(ctx, e.home, false); differs != nil || err != nil || !mayOrderMatter {
		return differs, err
	}
	for i, t := range slices.Backward(e.others) {
		isFirst := i == len(e.others)-1
		if differs, err := e.repeat(ctx, t, isFirst); differs != nil || err != nil {
			return differs, err
		}
	}
	return nil, nil
}

// repeat simulates a cell as it was simulated for its sample, and compares the two.
func (e *examination) repeat(ctx context.Context, t probe.Target, inNewProcess bool) (*difference, error) {
	again, err := e.callWith(ctx, t, e.seed, e.countIn(t), program.Options{InNewProcess: inNewProcess})
	if err != nil {
		return nil, err
	}
	return differenceOf(e.samples[t], again), nil
}

// visitFurtherCells simulates once in as many of the study's remaining cells as a short time allows. Their results are
// not needed. But any one of them may change a setting where no runner looks, which the cells that follow then show.
func (e *examination) visitFurtherCells(ctx context.Context) {
	if e.trier.AllCells == nil || e.kind() == launch.Plain {
		return
	}
	// No simulation is begun that would end after the budget. One that is slower than expected gets some grace, and
	// also the time that the program's own checks have needed so far.
	const budget, grace = 300 * time.Millisecond, time.Second
	limited, cancel := context.WithTimeout(ctx, budget+grace+e.home.Program.CheckTime(e.home.Client))
	defer cancel()
	simulationTime := time.Duration(e.found.Seconds * float64(time.Second))
	began := time.Now()
	for c := range e.trier.AllCells {
		if time.Since(began)+simulationTime > budget || e.startsClean() {
			return
		}
		isThisCell := func(t probe.Target) bool { return t.Cell.Index == c.Index }
		isInTrial := isThisCell(e.home) || slices.ContainsFunc(e.others, isThisCell)
		if t := probe.TargetOf(c); !isInTrial && t.Client.LaunchID() == e.home.Client.LaunchID() {
			_, _ = e.call(limited, t, e.seed, 1) // A failure is for the study itself to report.
		}
	}
}

// sampleOthers takes a sample of each of the other cells. A cell that fails is left out from then on.
// It returns an error only if time has run out.
func (e *examination) sampleOthers(ctx context.Context) error {
	var sound []probe.Target
	for _, t := range e.others {
		sample, err := e.call(ctx, t, e.seed, e.countIn(t))
		if errors.Is(err, context.DeadlineExceeded) {
			return err
		}
		if err == nil {
			e.samples[t] = sample
			sound = append(sound, t)
		}
	}
	if len(sound) < len(e.others) {
		e.hasFailures = true
	}
	e.others = sound
	return nil
}

// repeatFromCleanStarts simulates the home cell twice from clean starts, and then from those of another process.
// If all three agree, it takes all the samples anew. Warm is the difference that was seen without clean starts, or nil.
func (e *examination) repeatFromCleanStarts(ctx context.Context, warm *difference) (*difference, error) {
	p, c := e.home.Program, e.home.Client
	if e.kind().IsFunction() {
		// Each simulation is now much slower, so a call has only a few. But it must have as many as it took for the
		// warm ones to differ, or their agreement would prove nothing. The few are enough for the watch on a frozen
		// seed: Watched seeds are compared, and FrozenAfter of them must agree.
		few := seeds.Watched
		if p.CannotFork(c) { // Each simulation then even has to load the function.
			few = seeds.FrozenAfter
		}
		untilDifference := 1 + int(warm.position()*float64(e.count))
		e.count = min(e.count, max(few, untilDifference))
	}
	// The trial gets more time, since clean starts are slow.
	e.timeLimit *= 2

	first, err := e.call(ctx, e.home, e.seed, e.count)
	if err != nil {
		return nil, err
	}
	e.samples[e.home] = first
	if differs, err := e.repeat(ctx, e.home, false); differs != nil || err != nil {
		return differs, err
	}
	differs, err := e.repeat(ctx, e.home, true)
	if differs != nil {
		// Only another process differs. So some library seeds itself as it is loaded, and all the forks of one
		// process would draw the same numbers from it.
		e.found.CannotFork = true
		p.ForbidForks(c)
	}
	if differs != nil || err != nil {
		return differs, err
	}

	if e.sampleOthers(ctx) != nil { // Time has run out, but that leaves no doubt about the home cell.
		e.others = nil
		e.hasFailures = true
	}
	return nil, nil
}

// seedingAdvice says, for each kind of simulator, how to make its randomness come from our seed.
var seedingAdvice = map[launch.Kind]string{
	launch.Python: "give the function a parameter called seed, and make each generator from it, " +
		"as in default_rng(seed)",
	launch.R:        `draw only from R's own generator, and for mclapply choose RNGkind("L'Ecuyer-CMRG")`,
	launch.Plain:    "put {seed} among the program's arguments, and seed its generator with that",
	launch.Protocol: "seed its generator with the seed of each request",
}

// reportNeverRepeats warns of a simulator whose randomness does not come from our seed.
// Its means are right, and nothing of ours can reach its generator, so it is not refused.
func (e *examination) reportNeverRepeats(d *difference) {
	e.found.NeverRepeats = true
	one, other := describeDifference(d.one, d.other)
	e.warn(fmt.Sprintf("the simulator gave %s and then %s for one seed, so its results cannot be repeated, "+
		"and differences between decisions are noisier than they need be; %s. "+
		"If that output is only a running time, leave it out", one, other, seedingAdvice[e.kind()]))

	if c := e.home.Client; e.home.Program.ReadsDraws(c) && !c.StatesDraws {
		e.warn(fmt.Sprintf("the trial therefore cannot tell whether the program runs out of its %s; "+
			"set model.draws to more than it needs", text.Count(c.Draws, "draw")))
	}
}
