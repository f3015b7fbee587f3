package sequential_test

import (
	"math"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

type draw = func(s *random.Stream) float64

func normal(mean, sd float64) draw {
	return func(s *random.Stream) float64 { return mean + sd*s.Normal() }
}

func event(chance, size float64) draw {
	return func(s *random.Stream) float64 { return size * math.Floor(s.Uniform()+chance) }
}

func lognormal(sigma float64) draw {
	return func(s *random.Stream) float64 { return math.Exp(sigma * s.Normal()) }
}

// extend draws a series up to n. Replication i has the random numbers at key.Child(i).
func extend(s sequential.Series, n int, key random.Key, d draw) sequential.Series {
	var stream random.Stream
	for len(s) < n {
		stream.Open(key.Child(len(s)))
		s = append(s, d(&stream))
	}
	return s
}

func untilNarrow(p sequential.Precision, limit int, key random.Key, d draw) (s sequential.Series) {
	for n := p.Next([]sequential.Series{s}, limit); n > len(s); n = p.Next([]sequential.Series{s}, limit) {
		s = extend(s, n, key, d)
	}
	return s
}

var studies = studytest.Size(150, 1000)

// slack is two standard errors of a share near 95%, less those of the thousand studies that the targets are for.
var slack = 2 * (math.Sqrt(0.95*0.05/float64(studies)) - math.Sqrt(0.95*0.05/1000))

// With -v this prints the figures of docs/studies.md.
func TestWithinCoversAndWastesLittle(t *testing.T) {
	for name, c := range map[string]struct {
		draw     draw
		mean, sd float64
		fewest   float64 // runs that hindsight needs, at the loosest target that is tried
	}{
		"normal":         {normal(10, 3), 10, 3, 30},
		"exponential":    {(*random.Stream).Exponential, 1, 1, 100},
		"lognormal":      {lognormal(1), math.Exp(0.5), math.Sqrt(math.E * (math.E - 1)), 400},
		"0/1, at 0.3":    {event(0.3, 1), 0.3, math.Sqrt(0.21), 30},
		"0/1, at 0.02":   {event(0.02, 1), 0.02, math.Sqrt(0.02 * 0.98), 400},
		"0/500, at 0.02": {event(0.02, 500), 10, 500 * math.Sqrt(0.02*0.98), 1500},
	} {
		for _, needed := range []float64{30, 100, 400, 1500} {
			for _, relative := range []bool{false, true} {
				p := sequential.Precision{Within: 1.96 * c.sd / math.Sqrt(needed), Relative: relative}
				if relative {
					p.Within /= c.mean
				}
				var covered, spent float64
				for study := range studies {
					s := untilNarrow(p, 1e6, random.NewKey(1).Child(study), c.draw)
					if i := sequential.IntervalOf(s); i.Low <= c.mean && c.mean <= i.High {
						covered += 1.0 / float64(studies)
					}
					spent += float64(len(s)) / needed / float64(studies)
				}
				t.Logf("%s, %g needed, relative %v: covers %.3f, spends %.2f", name, needed, relative, covered, spent)
				if needed >= c.fewest && (covered < 0.93-slack || spent > 1.6) {
					t.Errorf("%s misses its target", name)
				}
			}
		}
	}
}

func TestWithinCopesWithAMeanOfZeroAndWithNoEvent(t *testing.T) {
	const limit = 100_000
	p := sequential.Precision{Within: 0.05, Relative: true}
	for _, c := range []struct {
		draw     draw
		want     sequential.Reach
		from, to int
	}{
		{normal(0, 1), sequential.NearZero, 1400, 2500},
		{normal(7, 0), sequential.Constant, 300, 400},
		{event(0, 1), sequential.Wide, limit, limit},
		{normal(math.NaN(), 1), sequential.Empty, 30, 40},
	} {
		if s := untilNarrow(p, limit, random.NewKey(1), c.draw); p.Reach(s) != c.want || len(s) < c.from || len(s) > c.to {
			t.Errorf("it ended as %d after %d runs, want %d after %d to %d", p.Reach(s), len(s), c.want, c.from, c.to)
		}
	}
}

// A scenario has a cost, and may have a limit's excess.
type scenario struct{ cost, excess draw }

// selectAmong runs a selection to its end, and returns its runs and rounds too.
func selectAmong(scenarios []scenario, tolerance float64, key random.Key, common bool) (s sequential.Selection, runs, rounds int) {
	candidates := make([]sequential.Candidate, len(scenarios))
	if scenarios[0].excess != nil {
		for i := range candidates {
			candidates[i].Excesses = make([]sequential.Series, 1)
		}
	}
	for before := -1; runs > before; rounds++ {
		s = sequential.Select(candidates, tolerance, 1e6)
		before, runs = runs, 0
		for i := range candidates {
			c, own := &candidates[i], key.Child(i)
			if common {
				own = key
			}
			c.Costs = extend(c.Costs, s.Next[i], own.Child(-1), scenarios[i].cost)
			for k := range c.Excesses {
				c.Excesses[k] = extend(c.Excesses[k], s.Next[i], own.Child(-2), scenarios[i].excess)
			}
			runs += s.Next[i]
		}
	}
	return s, runs, rounds - 1
}

func scenarios(n int, cost func(i float64) draw) (all []scenario) {
	for i := range n {
		all = append(all, scenario{cost: cost(float64(i))})
	}
	return all
}

// In each case the tolerance is 0.5, and the good choices come first.
func TestBestWithinChoosesWell(t *testing.T) {
	behind := func(i float64) float64 { return 0.501 * min(i, 1) }
	for name, c := range map[string]struct {
		scenarios []scenario
		good      int
	}{
		"two":              {scenarios(2, func(i float64) draw { return normal(behind(i), 3) }), 1},
		"ten":              {scenarios(10, func(i float64) draw { return normal(behind(i), 2) }), 1},
		"the best noisy":   {scenarios(10, func(i float64) draw { return normal(behind(i), 4/(1+i)) }), 1},
		"the rivals noisy": {scenarios(10, func(i float64) draw { return normal(behind(i), 0.5+i/3) }), 1},
		"a staircase":      {scenarios(8, func(i float64) draw { return normal(0.17*i, 2) }), 3},
		"rare costs":       {scenarios(5, func(i float64) draw { return event(0.02+behind(i)/20, 20) }), 1},
		"rare gains":       {scenarios(5, func(i float64) draw { return event(0.05-behind(i)/20, -20) }), 1},
		"skewed": {scenarios(3, func(i float64) draw {
			return func(s *random.Stream) float64 { return behind(i) + (1+i)*(s.Exponential()-1) }
		}), 1},
		"limits": {[]scenario{
			{normal(0, 2), normal(-0.2, 1)}, {normal(0.501, 2), normal(-2, 1)}, {normal(-3, 2), normal(0.1, 1)}, {normal(-1, 2), normal(0.3, 2)},
		}, 1},
	} {
		for _, common := range []bool{false, true} {
			var good, spent float64
			for study := range studies {
				s, runs, _ := selectAmong(c.scenarios, 0.5, random.NewKey(2).Child(study), common)
				if s.Leader >= 0 && s.Leader < c.good && !slices.Contains(s.States, sequential.Open) {
					good += 1.0 / float64(studies)
				}
				spent += float64(runs) / float64(studies)
			}
			t.Logf("%s, common numbers %v: good %.3f, %.0f runs", name, common, good, spent)
			if good < 0.95-slack {
				t.Errorf("%s misses its target", name)
			}
		}
	}
}

func TestBestWithinSpendsLittleOnPoorCells(t *testing.T) {
	all := scenarios(300, func(i float64) draw { return normal(i*i/900, 1) })
	var spent studytest.Sample
	for study := range studytest.Size(10, 100) {
		s, runs, rounds := selectAmong(all, 0.1, random.NewKey(3).Child(study), false)
		if runs > 60_000 || s.Leader > 9 || rounds > 50 {
			t.Errorf("study %d took %d runs in %d rounds, and chose cell %d", study, runs, rounds, s.Leader)
		}
		spent = append(spent, float64(runs))
	}
	t.Logf("%.0f runs on average, and at most %.0f", spent.Mean(), slices.Max(spent))
}
