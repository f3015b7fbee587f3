package simulator

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// A plain program gets a file of draws for each input. One that loops over its file ends early, and in silence, when
// the draws run out. A longer file begins with the same draws, so it changes the results only of such a program.

// mostDoublings bounds a trial's search. From the default of 10,000 draws, it finds a need of up to 160,000.
const mostDoublings = 5

// readsDraws reports whether the simulator is a plain program that is given a file of draws.
func (p *program) readsDraws(m *Simulator) bool {
	isFile := func(s part.Sampler) bool { return s.Unknown == nil && slices.Contains(p.takes(), s.Name) }
	return p.launch.kind == plain && slices.ContainsFunc(m.description.Samplers, isFile)
}

// checkDraws finds how many draws the program needs, and gives it twice as many, since other seeds may need more.
// If model.draws is set, it only checks that.
func (f *furtherTrial) checkDraws(ctx context.Context) error {
	if !f.program().readsDraws(modelOf(f.home)) {
		return nil
	}
	for _, c := range append([]*study.Cell{f.home}, f.others...) {
		m := modelOf(c)
		if m.statesDraws {
			if err := f.checkStatedDraws(ctx, c); err != nil {
				return err
			}
			continue
		}
		enough, isShort, err := f.enoughDraws(ctx, c, m.draws/2)
		switch {
		case enough > m.draws/2:
			f.found.Draws = max(f.found.Draws, 2*enough)
		case isShort:
			return fmt.Errorf("the program's results change with the length of its file of draws, "+
				"as far as that was tried. Set model.draws to more than it needs, "+
				"or to %s if it is meant to read them all", text.Count(m.draws, ""))
		case err != nil:
			return err
		}
	}
	return nil
}

// checkStatedDraws refuses a number of draws that the program runs out of.
// If no number is enough, it reads all that there are, and the user has said how many that should be.
func (f *furtherTrial) checkStatedDraws(ctx context.Context, c *study.Cell) error {
	stated := modelOf(c).draws
	enough, _, _ := f.enoughDraws(ctx, c, stated)
	if enough > stated {
		return fmt.Errorf("the program runs out of its %s, and gives other results with more; "+
			"set model.draws to %d, or leave it out", text.Count(stated, "draw"), 2*enough)
	}
	return nil
}

// enoughDraws doubles a number of draws until four times as many give the same results, and returns it.
// If it finds none it returns 0, and reports whether it has seen that the results depend on the number.
func (f *furtherTrial) enoughDraws(ctx context.Context, c *study.Cell, least int) (enough int, isShort bool, _ error) {
	m := modelOf(c)
	usual := m.draws
	defer func() { m.draws = usual }()
	samples := map[int]sample{}
	for draws := least; draws <= least<<mostDoublings; draws *= 2 {
		for _, length := range []int{draws, 4 * draws} {
			if _, isKnown := samples[length]; isKnown {
				continue
			}
			m.draws = length
			s, err := f.call(ctx, c, f.seed, 1)
			// A program may rightly fail on a file that is too short for it. That sample equals no other.
			if err != nil && (length > draws || errors.Is(err, context.DeadlineExceeded)) {
				return 0, isShort, err
			}
			samples[length] = s
		}
		if samples[draws].equals(samples[4*draws]) {
			return draws, false, nil
		}
		isShort = draws >= usual
	}
	return 0, isShort, nil
}

// runWithEnoughDraws runs a plain program for one simulation. The trial has tried only a few cells at their start,
// so some of a study's simulations are done again with a longer file. If that changes one, its whole cell fails.
func (s *session) runWithEnoughDraws(ctx context.Context, m *Simulator, t task) error {
	const allowance, fraction, slowest = time.Second, 0.05, time.Minute
	p := s.program
	if m.lacksDraws.Load() {
		return ranOutOfDraws(m)
	}
	began := time.Now()
	if err := p.runPlain(ctx, m, s.files, t); err != nil {
		return err
	}
	took := time.Since(began)
	if m.watch != nil || m.statesDraws || m.trial.Unguarded || m.trial.NeverRepeats || !p.readsDraws(m) {
		return nil
	}
	habits := p.habitsOf(m)
	budget := int64(allowance) + int64(fraction*float64(habits.runTime.Add(int64(took))))
	isDue := bits.OnesCount64(uint64(m.runs.Add(1))) == 1 // the first, the second, the fourth and so on
	if !isDue || took > slowest || habits.checkTime.Load() > budget {
		return nil
	}
	defer func() { habits.checkTime.Add(int64(time.Since(began) - took)) }()
	if !s.differsWith(ctx, m, t, 2*m.draws) || s.differsWith(ctx, m, t, m.draws) { // it may differ with any file
		return nil
	}
	m.lacksDraws.Store(true)
	return ranOutOfDraws(m)
}

// differsWith reports whether a task that is done gives other outputs with so many draws. A failure shows nothing.
func (s *session) differsWith(ctx context.Context, m *Simulator, done task, draws int) bool {
	call := *done.call
	call.Values = slices.Clone(call.Values)
	call.Outputs = slices.Clone(call.Outputs)
	call.Series = slices.Clone(call.Series)
	again := done
	again.call, again.draws = &call, draws
	if s.program.runPlain(ctx, m, s.files, again) != nil {
		return false
	}
	return !slices.EqualFunc(call.Values, done.call.Values, isSame) ||
		!slices.EqualFunc(call.Outputs, done.call.Outputs, isSame)
}

func ranOutOfDraws(m *Simulator) error {
	return mistakef("the program runs out of its %s here, and gives other results with more; raise model.draws",
		text.Count(m.draws, "draw"))
}
