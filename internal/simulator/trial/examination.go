package trial

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/simulator/seeds"
)

// A success is the first simulation of a trial that gave outputs.
type success struct {
	target probe.Target
	seed   int // the number of its seed
	sample probe.Sample
}

// An examination finds out how a simulator behaves, by comparing further simulations with each other.
// The study needs none of those, so the examination is abandoned if one fails or is slow.
type examination struct {
	trier Trier
	found *Findings

	home   probe.Target   // the cell in which the first simulation succeeded
	seed   int            // the number of that simulation's seed
	others []probe.Target // the trial's other cells, without any that have failed
	count  int            // how many simulations a call in the home cell has
	// timeLimit is how long one call may take.
	timeLimit time.Duration

	// samples has what each cell gave on that seed, for later calls to be compared with.
	samples map[probe.Target]probe.Sample
	// hasFailures tells that some cell has been left out.
	hasFailures bool
	// hidesState tells that the second simulation differed from the first, through state that no runner sees.
	hidesState bool
}

// errAbandoned ends an examination, and lets the study go on.
var errAbandoned = errors.New("the further trials were abandoned")

// examine adds the simulator's behaviour to the findings. LoadingTime is how long the simulator took to start.
// Its error is a reason to refuse the study.
func (t Trier) examine(
	ctx context.Context, targets []probe.Target, first success, loadingTime time.Duration, found *Findings,
) error {
	// A slow simulator is examined only in its home cell. If its runs also have few simulations, the examination would
	// be a large part of the study, and is cut to the least.
	affordsAll := t.Thorough || first.sample.Took < slowSimulation
	if !affordsAll && first.target.Cell.Plan.Simulations() < manySimulations {
		return t.examineBriefly(ctx, first)
	}
	e := &examination{
		trier: t, found: found, home: first.target, seed: first.seed, count: 1,
		// A call may have to start the simulator anew, more than once, and a busy machine may slow it down.
		timeLimit: 5*time.Second + 4*first.sample.Took + 3*loadingTime,
		samples:   map[probe.Target]probe.Sample{},
	}
	if affordsAll {
		e.others = slices.DeleteFunc(slices.Clone(targets), func(other probe.Target) bool { return other == e.home })
	}
	const timeLimitsInAll = 4 // Most calls take far less than their limit.
	limited, cancel := context.WithTimeout(ctx, timeLimitsInAll*e.timeLimit)
	defer cancel()
	err := e.run(limited, first.sample)

	// These two findings hold even if the examination was abandoned. A simulator that has had to be given a clean start
	// for each simulation is one that keeps state.
	found.KeepsState = e.startsClean()
	for _, target := range targets {
		// A seed is frozen if the simulator draws the same random numbers under different seeds. That refuses the
		// study.
		if frozen := target.Client.Seeds.Conclude(); frozen != nil {
			return frozen
		}
	}
	if errors.Is(err, errAbandoned) {
		return nil
	}
	return err
}

// examineBriefly is all the examination that a slow simulator gets. It makes one more simulation, and only if a frozen
// seed is likely: the function has drawn from a generator that it seeded itself, and does not take our seed.
func (t Trier) examineBriefly(ctx context.Context, first success) error {
	const slowest = time.Minute
	target := first.target
	if first.sample.Took > slowest || !target.Client.Seeds.HasSeededItself() || takesSeed(ctx, target) {
		return nil
	}
	limited, cancel := context.WithTimeout(ctx, 2*first.sample.Took)
	defer cancel()
	// Only the marks of its generators are wanted. A failure leaves none, and so leads to no conclusion. The marks are
	// what a runner reports of its generators, by which a frozen seed is seen.
	_, _ = t.simulate(limited, target, otherSeed(first.seed), 1, program.Options{})
	return target.Client.Seeds.Conclude()
}

// takesSeed reports whether a simulator that has already simulated names the seed among its arguments.
func takesSeed(ctx context.Context, t probe.Target) bool {
	signature, _ := t.Program.Signature(ctx, t.Client) // It has been loaded before.
	return signature.Names(argument.Seed)
}

// otherSeed returns the number of a seed that differs from the given one, and from those of the trial's attempts.
func otherSeed(seed int) int { return seed + mostAttempts }

// run makes the checks in order. That of repeats comes first, because the others compare results, which shows nothing
// unless the simulator repeats itself.
func (e *examination) run(ctx context.Context, first probe.Sample) error {
	repeats, err := e.checkRepeats(ctx, first)
	if err != nil {
		return err
	}
	if !repeats {
		// Comparisons can show nothing more. But on other seeds, a runner may still see a frozen generator.
		_, err := e.call(ctx, e.home, otherSeed(e.seed), min(e.count, seeds.Watched))
		return err
	}
	if err := e.checkDraws(ctx); err != nil {
		return err
	}
	return e.checkSeeds(ctx)
}

func (e *examination) kind() launch.Kind { return e.home.Program.Launch().Kind }

func (e *examination) startsClean() bool { return e.home.Program.StartsClean(e.home.Client) }

// call makes one call within the time limit. Its error is errAbandoned, and also wraps the error of the call.
func (e *examination) call(ctx context.Context, t probe.Target, seed, count int) (probe.Sample, error) {
	return e.callWith(ctx, t, seed, count, program.Options{})
}

// callWith is call with options.
func (e *examination) callWith(
	ctx context.Context, t probe.Target, seed, count int, options program.Options,
) (probe.Sample, error) {
	limited, cancel := context.WithTimeout(ctx, e.timeLimit)
	defer cancel()
	// The examination compares the results itself, so the program needs fewer checks of its own for leftover state.
	options.IsCompared = true
	sample, err := e.trier.simulate(limited, t, seed, count, options)
	if err != nil {
		return sample, fmt.Errorf("%w: %w", errAbandoned, err)
	}
	return sample, nil
}

// countIn returns how many simulations a call in a cell has. The other cells get few, since they may be much slower.
func (e *examination) countIn(t probe.Target) int {
	if t == e.home {
		return e.count
	}
	// Watched is the number of seeds under which a cell's generators are compared.
	return min(e.count, seeds.Watched)
}

func (e *examination) warn(warning string) { e.found.Warnings = append(e.found.Warnings, warning) }
