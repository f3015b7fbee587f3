package simulator

import (
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study"
)

// checkSeeds simulates on other seeds. A function's runner then tells of a frozen seed; see seeds.go.
// A program shows only its results, which say less.
func (f *furtherTrial) checkSeeds(ctx context.Context) error {
	m, k := modelOf(f.home), f.program().launch.kind
	cells := []*study.Cell{f.home}
	if k == protocol {
		cells = append(cells, f.others...)
	}
	isConstant := !f.hasFailures
	for _, c := range cells {
		other, err := f.call(ctx, c, f.seed+mostAttempts, f.countIn(c))
		if err != nil {
			return err
		}
		if c == f.home {
			// R compiles a function at its second call. An estimate from that alone would cut a study into tiny blocks.
			f.found.Seconds = min(f.found.Seconds, other.took.Seconds()/float64(f.count))
		}
		if !other.equals(f.samples[c]) {
			isConstant = false
		} else if k == protocol && !m.description.FixedSeed {
			if err := f.checkRequestsSeed(ctx, c); err != nil {
				return err
			}
		}
	}
	for c, s := range f.samples {
		isConstant = isConstant && s.isConstant() && !modelOf(c).seeds.hasDrawn()
	}
	if !isConstant || m.description.FixedSeed {
		return nil
	}
	return f.judgeConstant(ctx)
}

// checkRequestsSeed refuses a program on the protocol whose simulations differ within a request,
// in the same way whatever the request's seed. A few 0s and 1s could do that by chance, so many seeds are tried.
func (f *furtherTrial) checkRequestsSeed(ctx context.Context, c *study.Cell) error {
	const seeds = 8
	count := max(f.countIn(c), 2)
	var first sample
	for i := range seeds {
		s, err := f.call(ctx, c, f.seed+i, count)
		if i == 0 {
			first = s
		}
		if err != nil || s.isConstant() || !s.equals(first) {
			return err
		}
	}
	return frozenSeed{
		evidence: "the simulator gives the same results for different seeds",
		cure:     "Seed its generator with the seed of each request",
	}
}

// judgeConstant decides about a simulator whose results have not changed with the seed.
// It may have no randomness, or only a rare event, or a frozen seed where no runner can see it.
func (f *furtherTrial) judgeConstant(ctx context.Context) error {
	p, m := f.program(), modelOf(f.home)
	var takes []string
	if p.launch.kind != protocol {
		takes, _ = m.takes(ctx) // it has been loaded before
	}
	switch {
	case f.hidesState:
		f.found.Warnings = append(f.found.Warnings, "the simulator's results change from one simulation to the next, "+
			"but not with the seed, so each simulation gets a clean start and gives the same; "+
			"if it has a generator of its own, seed that with the seed that it is given, "+
			"or else set model.fixed_seed: true")
	case len(m.description.Samplers) > 0: // its randomness may all be in its inputs, and seldom matter
	case !isTaken(seedArgument, takes):
		f.found.Deterministic = true
	case p.launch.kind == plain:
		return f.checkSeedArgument(ctx)
	}
	return nil
}

// checkSeedArgument judges a plain program that is given {seed}, and whose results have not changed with it.
func (f *furtherTrial) checkSeedArgument(ctx context.Context) error {
	const longest, mostCalls = time.Second, 20
	first := f.samples[f.home]
	began := time.Now()
	for i := 1; i <= mostCalls; i++ { // a rare event may yet show
		if time.Since(began) >= longest {
			break
		}
		s, err := f.call(ctx, f.home, f.seed+mostAttempts+i, f.count)
		if err != nil || !s.equals(first) {
			return err
		}
	}
	readsSeed, err := f.readsSeed(ctx)
	if err != nil {
		return err
	}
	const evidence = "the program gives the same results for every {seed}"
	// An output that is always 0, or always 1, is most likely that of a rare event.
	isIndicator := !slices.ContainsFunc(first.values, func(v float64) bool { return v != 0 && v != 1 })
	switch looksDrawn := first.looksDrawn(); {
	case looksDrawn && !readsSeed:
		const cure = "Seed its generator with {seed}, or drop {seed} if it has none. " +
			"If its results differ only rarely, set model.fixed_seed: true"
		return frozenSeed{evidence: evidence, cure: cure}
	case looksDrawn, !readsSeed && !isIndicator:
		f.found.Warnings = append(f.found.Warnings, evidence+" that was tried; seed its generator with {seed}, "+
			"or drop {seed} if it has none. If its results differ only rarely, set model.fixed_seed: true")
	}
	return nil
}

// readsSeed reports whether a plain program notices a word in the place of its seed. One that does surely reads it.
func (f *furtherTrial) readsSeed(ctx context.Context) (bool, error) {
	p := f.program()
	usual := p.command
	defer func() { p.command = usual }() // nothing else simulates during a trial
	p.command = slices.Clone(usual)
	for i := 1; i < len(usual); i++ {
		p.command[i] = strings.ReplaceAll(usual[i], "{"+seedArgument+"}", "none")
	}
	_, err := f.call(ctx, f.home, f.seed, 1)
	if errors.Is(err, context.DeadlineExceeded) {
		return false, err
	}
	return err != nil, nil
}

// looksDrawn reports whether some output has as many digits as a random draw has. A count or a price has few.
func (s sample) looksDrawn() bool {
	const fewDigits = 4
	for i, v := range s.values {
		_, isChecksum := part.ParseSeries(s.names[i])
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', fewDigits, 64), 64)
		// A price of 1234.56 has more digits than that, but only two after its point.
		const rounding = 1e-12
		isPrice := math.Abs(100*v-math.Round(100*v)) <= rounding*math.Abs(100*v)
		if !isChecksum && !isPrice && math.Abs(v-rounded) > rounding*math.Abs(v) {
			return true
		}
	}
	return false
}
