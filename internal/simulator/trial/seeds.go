package trial

import (
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/simulator/seeds"
)

// checkSeeds simulates on other seeds, to find out whether the simulator's results follow the seed.
// For a function, the runner's marks then show any frozen generator; see package seeds. A program has no runner, so it
// is judged by its results alone, which say less: they may also stay the same because an event is rare.
func (e *examination) checkSeeds(ctx context.Context) error {
	// An examination is one trial of a simulator. Its home is the cell in which the first simulation succeeded, others
	// are its further cells, and samples has each cell's results under the first seed.
	isProtocol, isFixedOnPurpose := e.kind() == launch.Protocol, e.home.Client.Model.FixedSeed
	targets := []probe.Target{e.home}
	if isProtocol {
		targets = append(targets, e.others...)
	}
	// Nothing is known about the randomness of a cell that has failed.
	isConstant := !e.hasFailures
	for _, t := range targets {
		sample, err := e.call(ctx, t, otherSeed(e.seed), e.countIn(t))
		if err != nil {
			return err
		}
		if t == e.home {
			// R compiles a function at its second call. The time of that alone would cut a study into tiny blocks.
			e.found.Seconds = min(e.found.Seconds, sample.Took.Seconds()/float64(e.count))
		}
		if !sample.Equals(e.samples[t]) {
			isConstant = false
			continue
		}
		if isProtocol && !isFixedOnPurpose {
			if err := e.checkRequestsSeed(ctx, t); err != nil {
				return err
			}
		}
	}
	for t, sample := range e.samples {
		// A function whose runner saw it draw from a generator is random, even if its results have all been equal.
		if !sample.IsConstant() || t.Client.Seeds.HasDrawn() {
			isConstant = false
		}
	}
	if !isConstant || isFixedOnPurpose {
		return nil
	}
	return e.judgeConstant(ctx)
}

// checkRequestsSeed refuses a program on the protocol whose simulations differ within a request, but in the same way
// whatever the request's seed. A few 0s and 1s could do that by chance, so many seeds are tried.
func (e *examination) checkRequestsSeed(ctx context.Context, t probe.Target) error {
	const seedsTried = 8
	count := max(e.countIn(t), 2)
	first, err := e.call(ctx, t, e.seed, count)
	if err != nil || first.IsConstant() {
		return err
	}
	for i := 1; i < seedsTried; i++ {
		sample, err := e.call(ctx, t, e.seed+i, count)
		if err != nil || sample.IsConstant() || !sample.Equals(first) {
			return err
		}
	}
	return seeds.Frozen{
		Evidence: "the simulator gives the same results for different seeds",
		Cure:     "Seed its generator with the seed of each request",
	}
}

// judgeConstant decides about a simulator whose results have not changed with the seed.
// It may have no randomness, or only a rare event, or a frozen seed where no runner can see it.
func (e *examination) judgeConstant(ctx context.Context) error {
	switch {
	// The second simulation differed from the first, through state that no runner can see.
	case e.hidesState:
		e.warn("the simulator's results change from one simulation to the next, " +
			"but not with the seed, so each simulation gets a clean start and gives the same; " +
			"if it has a generator of its own, seed that with the seed that it is given, " +
			"or else set model.fixed_seed: true")
	case len(e.home.Client.Model.Samplers) > 0:
		// Its randomness may all be in its inputs, and seldom matter.
	case !takesSeed(ctx, e.home):
		// The simulator takes neither a seed nor a random input, so the analysis may treat one run as exact.
		e.found.Deterministic = true
	case e.kind() == launch.Plain:
		return e.judgeUnusedSeed(ctx)
	}
	return nil
}

// judgeUnusedSeed decides about a plain program that is given {seed}, and whose results have not changed with it.
func (e *examination) judgeUnusedSeed(ctx context.Context) error {
	// A rare event may yet show on further seeds.
	const searchTime, mostCalls = time.Second, 20
	constant := e.samples[e.home]
	began := time.Now()
	for i := 1; i <= mostCalls; i++ {
		if time.Since(began) >= searchTime {
			break
		}
		sample, err := e.call(ctx, e.home, otherSeed(e.seed)+i, e.count)
		if err != nil || !sample.Equals(constant) {
			return err
		}
	}

	// A program that fails on a word in the place of its seed surely reads its seed.
	_, err := e.callWith(ctx, e.home, e.seed, 1, program.Options{SeedWord: "none"})
	if errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	readsSeed := err != nil
	// An output that is always 0, or always 1, is most likely the indicator of a rare event.
	isIndicator := !slices.ContainsFunc(constant.Values, func(v float64) bool { return v != 0 && v != 1 })
	looksDrawn := hasManyDigits(constant)

	const evidence = "the program gives the same results for every {seed}"
	switch {
	case looksDrawn && !readsSeed:
		const cure = "Seed its generator with {seed}, or drop {seed} if it has none. " +
			"If its results differ only rarely, set model.fixed_seed: true"
		return seeds.Frozen{Evidence: evidence, Cure: cure}
	case looksDrawn, !readsSeed && !isIndicator:
		e.warn(evidence + " that was tried; seed its generator with {seed}, " +
			"or drop {seed} if it has none. If its results differ only rarely, set model.fixed_seed: true")
	}
	return nil //nolint:nilerr // The program's failure on a word was the evidence that we wanted, and is no fault.
}

// hasManyDigits reports whether some output has as many digits as a random draw has. A count or a price has few.
func hasManyDigits(s probe.Sample) bool {
	const fewDigits, roundingError = 4, 1e-12
	for i, v := range s.Values {
		if _, isChecksum := part.ParseSeries(s.Names[i]); isChecksum { // A series' checksum always has many digits.
			continue
		}
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', fewDigits, 64), 64)
		hasMore := math.Abs(v-rounded) > roundingError*math.Abs(v)
		// A price of 1234.56 has more digits than that, but only two after its point.
		cents := 100 * v
		isPrice := math.Abs(cents-math.Round(cents)) <= roundingError*math.Abs(cents)
		if hasMore && !isPrice {
			return true
		}
	}
	return false
}
