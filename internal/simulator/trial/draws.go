package trial

import (
	"context"
	"errors"
	"fmt"

	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/text"
)

// A plain program gets a file of draws for each input. One that loops over its file ends early, and in silence, when
// the draws run out. A longer file begins with the same draws, so it changes the results only of such a program.

// drawsMargin is how many times as many draws a program gets as it needed in its trial. Other seeds may need more.
const drawsMargin = 2

// checkDraws raises the number of draws if the program needs more. If model.draws is set, it only checks that number.
func (e *examination) checkDraws(ctx context.Context) error {
	if !e.home.Program.ReadsDraws(e.home.Client) {
		return nil
	}
	// The home is the cell in which the trial's first simulation succeeded, and the others are the trial's other cells.
	for _, t := range append([]probe.Target{e.home}, e.others...) {
		check := e.chooseDraws
		// The cell's study has set model.draws itself.
		if t.Client.StatesDraws {
			check = e.checkStatedDraws
		}
		if err := check(ctx, t); err != nil {
			return err
		}
	}
	return nil
}

// chooseDraws raises the number of draws in the findings, if the usual number leaves a cell less than the margin.
func (e *examination) chooseDraws(ctx context.Context, t probe.Target) error {
	least := t.Client.Draws / drawsMargin
	enough, usualIsShort, err := e.findEnoughDraws(ctx, t, least)
	switch {
	case enough > least:
		e.found.Draws = max(e.found.Draws, drawsMargin*enough)
		return nil
	case usualIsShort:
		return fmt.Errorf("the program's results change with the length of its file of draws, "+
			"as far as that was tried. Set model.draws to more than it needs, "+
			"or to %s if it is meant to read them all", text.Count(t.Client.Draws, ""))
	}
	return err
}

// checkStatedDraws refuses a number of draws that the program runs out of. If no number is enough, the program reads
// all that there are, and the user has said how many that should be.
func (e *examination) checkStatedDraws(ctx context.Context, t probe.Target) error {
	stated := t.Client.Draws
	if enough, _, _ := e.findEnoughDraws(ctx, t, stated); enough > stated {
		return fmt.Errorf("the program runs out of its %s, and gives other results with more; "+
			"set model.draws to %d, or leave it out", text.Count(stated, "draw"), drawsMargin*enough)
	}
	return nil
}

// findEnoughDraws starts from least, and doubles the number of draws until four times as many give the same results.
// It returns that number. If it finds none it returns 0, and reports whether the cell's usual number proved too short.
func (e *examination) findEnoughDraws(
	ctx context.Context, t probe.Target, least int,
) (enough int, usualIsShort bool, _ error) {
	// From half of the default of 10,000 draws, this finds a need of up to 160,000.
	const mostDoublings = 5
	samples := map[int]probe.Sample{} // by the number of draws
	for draws := least; draws <= least<<mostDoublings; draws *= 2 {
		// A program that gives the same results with a much longer file has not reached the end of the shorter one.
		longer := 4 * draws
		for _, length := range []int{draws, longer} {
			if _, isKnown := samples[length]; isKnown {
				continue
			}
			// This is one simulation, always on the same seed, with a file of this length.
			sample, err := e.callWith(ctx, t, e.seed, 1, program.Options{Draws: length})
			// A program may rightly fail on the shorter file. Its sample is then empty, and equals no other.
			if err != nil && (length == longer || errors.Is(err, context.DeadlineExceeded)) {
				return 0, usualIsShort, err
			}
			samples[length] = sample
		}
		if differenceOf(samples[draws], samples[longer]) == nil {
			return draws, false, nil
		}
		usualIsShort = draws >= t.Client.Draws
	}
	return 0, usualIsShort, nil
}
