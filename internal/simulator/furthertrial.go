package simulator

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// A furtherTrial finds out by running how a simulator behaves, once one simulation has succeeded.
// None of its simulations is needed by the study, so it is given up if one fails or is slow.
type furtherTrial struct {
	Trier
	found *Trial

	home     *study.Cell   // in which that simulation succeeded
	seed     int           // the number of its seed
	others   []*study.Cell // those that have not failed
	count    int           // of the simulations in a call at home
	patience time.Duration // for one call

	samples map[*study.Cell]sample // on that seed
	// hasFailures tells that some cell was left out.
	hasFailures bool
	// hidesState tells that its second simulation differed from its first, through state that no runner sees.
	hidesState bool
}

// errAbandoned ends a further trial, and lets the study go on.
var errAbandoned = errors.New("the further trials were abandoned")

// tryFurther adds to a trial whose first success is given. Loading is how long the simulator took to start.
// Its error refuses the study.
func (t Trier) tryFurther(
	ctx context.Context, cells []*study.Cell, seed int, first sample, loading time.Duration, found *Trial,
) error {
	const leastPatience, callsInAll = 5 * time.Second, 4
	f := &furtherTrial{
		Trier: t, found: found, home: cells[seed%len(cells)], seed: seed, count: 1,
		patience: leastPatience + 4*first.took + 3*loading, samples: map[*study.Cell]sample{},
	}
	if first.took < slow || t.Thorough {
		f.others = slices.DeleteFunc(slices.Clone(cells), func(c *study.Cell) bool { return c == f.home })
	}
	limited, cancel := context.WithTimeout(ctx, callsInAll*f.patience)
	defer cancel()
	err := f.run(limited, first)
	found.KeepsState = f.program().startsClean(modelOf(f.home))
	for _, c := range cells {
		if frozen := modelOf(c).seeds.conclude(); frozen != nil {
			return frozen
		}
	}
	if errors.Is(err, errAbandoned) {
		return nil
	}
	return err
}

// trySecondSeed is all that is tried further of a slow simulator, and only of a function that has drawn from
// a generator which it seeded without taking our seed. Its error refuses the study.
func (t Trier) trySecondSeed(ctx context.Context, c *study.Cell, seed int, first sample) error {
	const slowest = time.Minute
	m := modelOf(c)
	if first.took > slowest || !m.seeds.hasSeededItself() {
		return nil
	}
	if takes, _ := m.takes(ctx); isTaken(seedArgument, takes) { // it has been loaded before
		return nil
	}
	limited, cancel := context.WithTimeout(ctx, 2*first.took)
	defer cancel()
	_, _ = t.take(limited, c, seed+mostAttempts, 1) // a failure leaves no marks
	return m.seeds.conclude()
}

func (f *furtherTrial) program() *program { return modelOf(f.home).program() }

func (f *furtherTrial) run(ctx context.Context, first sample) error {
	repeats, err := f.checkRepeats(ctx, first)
	if err != nil {
		return err
	}
	if !repeats { // so comparisons show nothing more, but a runner may still see a frozen seed
		_, err := f.call(ctx, f.home, f.seed+mostAttempts, min(f.count, watchedSeeds))
		return err
	}
	if err := f.checkDraws(ctx); err != nil {
		return err
	}
	return f.checkSeeds(ctx)
}

// call makes one call within the trial's patience. Its error is errAbandoned, and wraps that of the call.
func (f *furtherTrial) call(ctx context.Context, c *study.Cell, seed, count int) (sample, error) {
	limited, cancel := context.WithTimeout(ctx, f.patience)
	defer cancel()
	m := modelOf(c)
	m.isCompared = true
	defer func() { m.isCompared = false }()
	s, err := f.take(limited, c, seed, count)
	if err != nil {
		return s, fmt.Errorf("%w: %w", errAbandoned, err)
	}
	return s, nil
}

// countIn returns the number of simulations in a cell's calls. Other cells get few, since they may be much slower.
func (f *furtherTrial) countIn(c *study.Cell) int {
	if c == f.home {
		return f.count
	}
	return min(f.count, watchedSeeds)
}

// A difference is a pair of samples that should have been equal. It is nil if they were.
type difference []sample

func differenceOf(one, other sample) difference {
	if one.equals(other) {
		return nil
	}
	return difference{one, other}
}

// position returns how far through the samples they first differ, from 0 to 1.
func (d difference) position() float64 {
	if d == nil {
		return 0
	}
	one, other := d[0].values, d[1].values
	for i := range min(len(one), len(other)) {
		if !isSame(one[i], other[i]) {
			return float64(i) / float64(len(one))
		}
	}
	return 0
}

// checkRepeats reports whether the simulator repeats itself on one seed, and gives it clean starts if it needs those.
func (f *furtherTrial) checkRepeats(ctx context.Context, first sample) (bool, error) {
	again, err := f.call(ctx, f.home, f.seed, 1)
	if err != nil {
		return false, err
	}
	f.found.Seconds = again.took.Seconds() // it is warm by now
	// A single 0 or 1 would often agree by chance, so a quick simulator is asked for more.
	f.count = max(int(min(checkTime/max(again.took, 1), mostChecked)), 1)
	f.samples[f.home] = again
	differs := differenceOf(first, again)
	differsAtOnce := differs != nil
	if differs == nil {
		if differs, err = f.repeatAfterOthers(ctx); err != nil {
			return false, err
		}
	}
	p, m := f.program(), modelOf(f.home)
	wasNoticed := p.startsClean(m)
	if p.launch.kind != plain && (differs != nil || wasNoticed) {
		p.habitsOf(m).keepsState.Store(true)
		stillDiffers, cleanErr := f.repeatFromCleanStarts(ctx, differs)
		switch err = cleanErr; {
		case err != nil: // the cause of any difference stays unknown, so it gets both clean starts and the warning
		case stillDiffers != nil: // what differed was not its state
			p.habitsOf(m).keepsState.Store(wasNoticed)
			differs = stillDiffers
		default:
			differs = nil
			f.hidesState = differsAtOnce && !wasNoticed
		}
	}
	if differs != nil {
		f.found.NeverRepeats = true
		f.found.Warnings = append(f.found.Warnings, neverRepeats(p.launch.kind, differs))
		if p.readsDraws(m) && !m.statesDraws {
			const message = "the trial therefore cannot tell whether the program runs out of its %s; " +
				"set model.draws to more than it needs"
			f.found.Warnings = append(f.found.Warnings, fmt.Sprintf(message, text.Count(m.draws, "draw")))
		}
	}
	return differs == nil, err
}

// repeatAfterOthers simulates the home cell both before and after the others. It then simulates those in a new process
// and in the opposite order, which shows a cache whose key lacks what tells the cells apart.
func (f *furtherTrial) repeatAfterOthers(ctx context.Context) (_ difference, err error) {
	if f.count == 1 && len(f.others) == 0 {
		return nil, nil
	}
	if f.count > 1 {
		if f.samples[f.home], err = f.call(ctx, f.home, f.seed, f.count); err != nil {
			return nil, err
		}
	}
	f.visitFurtherCells(ctx)
	if err := f.sampleOthers(ctx); err != nil {
		return nil, err
	}
	p, m := f.program(), modelOf(f.home)
	order := []*study.Cell{f.home}
	if p.launch.kind != plain && !p.startsClean(m) {
		order = append(order, f.others...)
		slices.Reverse(order[1:])
	}
	for i, c := range order {
		modelOf(c).wantsNewProcess.Store(i == 1)
		s, err := f.call(ctx, c, f.seed, f.countIn(c))
		if err != nil {
			return nil, err
		}
		if !s.equals(f.samples[c]) {
			return difference{f.samples[c], s}, nil
		}
	}
	return nil, nil
}

// visitFurtherCells simulates once in as many of the remaining cells as a short time allows. Their results are not
// needed. But any one of them may change a setting where no runner looks, which the cells that follow then show.
func (f *furtherTrial) visitFurtherCells(ctx context.Context) {
	const budget, leastPatience = 300 * time.Millisecond, time.Second
	p, home := f.program(), modelOf(f.home)
	if f.AllCells == nil || p.launch.kind == plain {
		return
	}
	each := time.Duration(f.found.Seconds * float64(time.Second))
	limited, cancel := context.WithTimeout(ctx, budget+leastPatience+home.timeInChecks())
	defer cancel()
	began := time.Now()
	for c := range f.AllCells {
		if time.Since(began)+each > budget || p.startsClean(home) {
			return
		}
		isIt := func(other *study.Cell) bool { return other.Index == c.Index }
		if modelOf(c).Launch() == home.Launch() && !isIt(f.home) && !slices.ContainsFunc(f.others, isIt) {
			_, _ = f.call(limited, c, f.seed, 1) // a failure is for the study to report
		}
	}
}

// sampleOthers simulates each of the other cells. One that fails is left out from then on.
func (f *furtherTrial) sampleOthers(ctx context.Context) error {
	var sound []*study.Cell
	for _, c := range f.others {
		s, err := f.call(ctx, c, f.seed, f.countIn(c))
		if errors.Is(err, context.DeadlineExceeded) {
			return err
		}
		if err == nil {
			f.samples[c] = s
			sound = append(sound, c)
		}
	}
	f.hasFailures = f.hasFailures || len(sound) < len(f.others)
	f.others = sound
	return nil
}

// repeatFromCleanStarts simulates the home cell twice from clean starts, and then from those of another process.
// If it repeats itself, all the samples are taken anew.
func (f *furtherTrial) repeatFromCleanStarts(ctx context.Context, warm difference) (difference, error) {
	p, m := f.program(), modelOf(f.home)
	// Clean starts are much slower, so there are only a few, unless it took more for the warm ones to differ.
	few := watchedSeeds
	if p.habitsOf(m).cannotFork.Load() { // each simulation then has to load the function
		few = frozenAfter
	}
	if p.launch.kind.isFunction() {
		f.count = min(f.count, max(few, 1+int(warm.position()*float64(f.count))))
	}
	f.patience *= 2
	first, err := f.call(ctx, f.home, f.seed, f.count)
	if err != nil {
		return nil, err
	}
	for _, inNewProcess := range []bool{false, true} {
		m.wantsNewProcess.Store(inNewProcess)
		again, err := f.call(ctx, f.home, f.seed, f.count)
		if err != nil {
			return nil, err
		}
		if !again.equals(first) {
			// If only other processes differ, some library seeds itself as it loads, and forks would freeze that.
			f.found.CannotFork = inNewProcess
			p.habitsOf(m).cannotFork.CompareAndSwap(false, inNewProcess)
			return difference{first, again}, nil
		}
	}
	f.samples[f.home] = first
	if f.sampleOthers(ctx) != nil { // which leaves no doubt about the home cell
		f.others, f.hasFailures = nil, true
	}
	return nil, nil
}

// neverRepeats words the warning about a simulator whose randomness does not come from our seed.
// Its means are right, and nothing of ours can reach its generator, so it is not refused.
func neverRepeats(k kind, d difference) string {
	cure := map[kind]string{
		python:   "give the function a parameter called seed, and make each generator from it, as in default_rng(seed)",
		rScript:  `draw only from R's own generator, and for mclapply choose RNGkind("L'Ecuyer-CMRG")`,
		plain:    "put {seed} among the program's arguments, and seed its generator with that",
		protocol: "seed its generator with the seed of each request",
	}[k]
	one, other := d[0].firstDifference(d[1])
	return fmt.Sprintf("the simulator gave %s and then %s for one seed, so its results cannot be repeated, "+
		"and differences between decisions are noisier than they need be; %s. "+
		"If that output is only a running time, leave it out", one, other, cure)
}
