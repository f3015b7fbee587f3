package calibrate

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// A simulator gives one case's values at some unknowns, each of which is from 0 to 10.
type simulator func(u []float64, s *random.Stream) []float64

// An experiment calibrates a simulator to observations that were made at a truth.
type experiment struct {
	truth []float64
	cases int
	// reality makes the observations. The model is the same, except that it gives no number where fails is true.
	reality simulator
	fails   func(u []float64, s *random.Stream) bool
	// lengthOf, if set, makes the values one series, of which each case has so many items.
	lengthOf func(own int) int
}

const testBudget = 2000

// dataSets returns how many to try, which is more under SOAK.
func dataSets(quick, full int) int {
	if os.Getenv("SOAK") != "" {
		return full
	}
	return quick
}

func seeded(seed int) *random.Stream {
	var s random.Stream
	s.Open(random.NewKey(uint64(seed)))
	return &s
}

func (e experiment) problem(s *random.Stream) *part.Problem {
	observed := &part.Observed{}
	for own := range e.cases {
		values := e.reality(e.truth, s)
		if e.lengthOf != nil {
			for item := e.lengthOf(own); item < len(values); item++ {
				values[item] = math.NaN()
			}
		}
		observed.Cases = append(observed.Cases, part.Case{Values: values})
	}
	for k := range observed.Cases[0].Values {
		if e.lengthOf == nil || k == 0 {
			observed.Outputs = append(observed.Outputs, fmt.Sprint("y", k))
		}
		if e.lengthOf != nil {
			observed.Items = append(observed.Items, k)
		}
	}
	p := &part.Problem{Observed: observed}
	for k := range e.truth {
		in := part.Input{Name: string(rune('a' + k)), Unknown: &part.Unknown{Upper: 10}}
		p.Model.Samplers = append(p.Model.Samplers, part.Sampler{Input: in, End: k + 1})
	}
	return p
}

// run calibrates to the data set of a seed. Between batches it calls next, which may swap the calibration.
func (e experiment) run(seed int, next ...func(*Calibration) *Calibration) *Calibration {
	s := seeded(seed)
	c := New(e.problem(s), []int{testBudget}, random.NewKey(uint64(seed)).Child(1))
	var request part.Request
	for {
		if asks, _ := c.Ask(part.Clock{}, &request); !asks {
			return c
		}
		reply := &part.Reply{Extras: c.problem.Observed.Width()}
		reply.Data = make([]float64, request.Rows*reply.Width())
		for i := range request.Rows {
			u := request.Unknowns[i*len(e.truth):][:len(e.truth)]
			values := e.reality(u, s)
			if e.fails != nil && e.fails(u, s) {
				values[0] = math.NaN()
			}
			copy(reply.Extra(i), values)
		}
		c.Tell(part.Clock{}, &request, reply)
		for _, swap := range next {
			c = swap(c)
		}
	}
}

// rangeOf returns the 90% range of an unknown.
func rangeOf(c *Calibration, k int) (low, high float64) {
	sorted := slices.Sorted(slices.Values(columnOf(c.Posterior().Draws, k)))
	return stat.Quantile(0.05, stat.Empirical, sorted, nil), stat.Quantile(0.95, stat.Empirical, sorted, nil)
}

func holds(c *Calibration, k int, truth float64) bool {
	low, high := rangeOf(c, k)
	return low <= truth && truth <= high
}

func warns(c *Calibration, words string) bool {
	return strings.Contains(strings.Join(c.Warnings(), " "), words)
}

// wantRate checks that something happens in a share of the data sets, short of which chance may leave it.
func wantRate(t *testing.T, what string, count, sets int, target float64) {
	t.Helper()
	t.Logf("%s: %d of %d", what, count, sets)
	if float64(count)/float64(sets) < target-2*math.Sqrt(target*(1-target)/float64(sets)) {
		t.Errorf("%s is below %g", what, target)
	}
}

// measured gives each unknown with a standard normal error.
func measured(u []float64, s *random.Stream) (values []float64) {
	for _, v := range u {
		values = append(values, v+s.Normal())
	}
	return values
}

func above(limit float64) func([]float64, *random.Stream) bool {
	return func(u []float64, _ *random.Stream) bool { return u[0] > limit }
}

func TestTheRangeTakesInAFailingRegionThatBordersIt(t *testing.T) {
	for name, e := range map[string]experiment{
		"just inside": {truth: []float64{5}, fails: above(4.7)},
		"deep inside": {truth: []float64{7}, fails: above(4.7)},
		"at its edge": {truth: []float64{5}, fails: above(5)},
		"below":       {truth: []float64{3}, fails: func(u []float64, _ *random.Stream) bool { return u[0] < 3.3 }},
		"a band": {truth: []float64{5}, fails: func(u []float64, _ *random.Stream) bool {
			return math.Abs(u[0]-5) < 0.7
		}},
		"a diagonal": {truth: []float64{5, 5}, fails: func(u []float64, _ *random.Stream) bool {
			return u[0]+u[1] > 9.6
		}},
		"four unknowns": {truth: []float64{5, 3, 7, 4}, fails: above(4.7)},
	} {
		t.Run(name, func(t *testing.T) {
			e.cases, e.reality = 25, measured
			sets, held, warned := dataSets(4, 100), 0, 0
			for seed := range sets {
				c := e.run(seed)
				if holds(c, 0, e.truth[0]) {
					held++
				}
				if warns(c, "the ranges take that region in") {
					warned++
				}
			}
			wantRate(t, "the range holds the truth", held, sets, 0.9)
			wantRate(t, "it warns", warned, sets, 0.9)
		})
	}
}

func TestOtherFailuresLeaveTheRangeAlone(t *testing.T) {
	atRandom := func(rate float64) func([]float64, *random.Stream) bool {
		return func(_ []float64, s *random.Stream) bool { return s.Uniform() < rate }
	}
	for name, c := range map[string]struct {
		fails      func([]float64, *random.Stream) bool
		isDoubtful bool
	}{
		"far away": {fails: above(7)},
		"a few":    {fails: atRandom(0.01)},
		"many":     {fails: atRandom(0.4), isDoubtful: true},
	} {
		t.Run(name, func(t *testing.T) {
			e := experiment{truth: []float64{5}, cases: 25, reality: measured, fails: c.fails}
			const exactWidth = 2 * 1.645 / 5
			sets, near, narrow, rightlyWarned := dataSets(6, 100), 0, 0, 0
			for seed := range sets {
				found := e.run(seed)
				exactMean := 0.0
				for _, own := range found.problem.Observed.Cases {
					exactMean += own.Values[0] / float64(e.cases)
				}
				low, high := rangeOf(found, 0)
				if math.Abs((low+high)/2-exactMean) < exactWidth/4 {
					near++
				}
				if high-low < 1.5*exactWidth {
					narrow++
				}
				if warns(found, "to give a number") == c.isDoubtful {
					rightlyWarned++
				}
			}
			wantRate(t, "the range is centred near the exact one", near, sets, 0.95)
			wantRate(t, "it is near the exact width", narrow, sets, 0.95)
			wantRate(t, "it warns only of many", rightlyWarned, sets, 0.99)
		})
	}
}

func TestAnOutputThatIsNeverGivenIsNoFailure(t *testing.T) {
	e := experiment{truth: []float64{5, 3}, cases: 25, reality: measured, fails: above(-1)}
	c := e.run(1)
	if low, high := rangeOf(c, 1); high-low > 2 || !warns(c, "no simulation gave") || c.Failing != nil {
		t.Errorf("the other output gives %g to %g, with %q", low, high, c.Warnings())
	}
}

func TestACalibrationWithFailuresGoesOnFromItsCheckpoints(t *testing.T) {
	e := experiment{truth: []float64{5}, cases: 25, reality: measured, fails: above(4.7)}
	restored := e.run(1, func(c *Calibration) *Calibration {
		var saved bytes.Buffer
		if err := gob.NewEncoder(&saved).Encode(c.Save()); err != nil {
			t.Fatal(err)
		}
		next := New(c.problem, c.increments, c.key)
		if err := next.Restore(gob.NewDecoder(&saved).Decode); err != nil {
			t.Fatal(err)
		}
		return next
	})
	whole := e.run(1)
	warnsAlike := slices.Equal(restored.Warnings(), whole.Warnings())
	if !reflect.DeepEqual(restored.Posterior(), whole.Posterior()) || !warnsAlike {
		t.Error("the results differ")
	}
}

func TestTakingOverFromTheFirstRevisionKeepsItsSimulationsAndFindsItsFailures(t *testing.T) {
	e := experiment{truth: []float64{5}, cases: 25, reality: measured, fails: above(4.7)}
	taken := e.run(1, func(c *Calibration) *Calibration {
		if c.Wave != waves/2 {
			return c
		}
		for i := range c.Simulated {
			c.Simulated[i].Lacking = nil // which that revision did not save
		}
		var saved bytes.Buffer
		if err := gob.NewEncoder(&saved).Encode(c.Save()); err != nil {
			t.Fatal(err)
		}
		next := New(c.problem, c.increments, c.key)
		if err := next.TakeOver(1, gob.NewDecoder(&saved).Decode); err != nil {
			t.Fatal(err)
		}
		return next
	})
	if !reflect.DeepEqual(taken.Posterior(), e.run(1).Posterior()) {
		t.Error("the results differ")
	}
}

// decaying is an autoregression from 10, whose coefficient is a tenth of the unknown.
func decaying(u []float64, s *random.Stream) []float64 {
	series := []float64{10}
	for len(series) < 8 {
		series = append(series, u[0]/10*series[len(series)-1]+s.Normal())
	}
	return series
}

func TestSeveralSeriesAreLearntFromTogether(t *testing.T) {
	for name, lengthOf := range map[string]func(int) int{
		"equal lengths":   func(int) int { return 8 },
		"unequal lengths": func(own int) int { return 3 + own%6 },
	} {
		t.Run(name, func(t *testing.T) {
			sets, held, trusted, width := dataSets(4, 200), 0, 0, 0.0
			for seed := range sets {
				truth := 5 + 4*seeded(-seed-1).Uniform()
				e := experiment{truth: []float64{truth}, cases: 20, reality: decaying, lengthOf: lengthOf}
				c := e.run(seed)
				if holds(c, 0, e.truth[0]) {
					held++
				}
				if !warns(c, "cannot reproduce") {
					trusted++
				}
				low, high := rangeOf(c, 0)
				width += (high - low) / float64(sets)
			}
			wantRate(t, "the range holds the truth", held, sets, 0.88)
			wantRate(t, "the model is trusted", trusted, sets, 0.99)
			t.Logf("the ranges are %.3f wide", width)
			if width > 1 { // one series alone would give about 2.3
				t.Error("that is too wide")
			}
		})
	}
}

// Ten outputs have 65 features with their squares and products, of which only one shows the unknown.
func TestIdleOutputsDoNotNarrowTheRange(t *testing.T) {
	const cases, exactWidth = 25, 2 * 1.645 / 5
	withIdle := func(u []float64, s *random.Stream) []float64 {
		return measured(append(make([]float64, 9), u[0]), s)
	}
	sets, held, width := dataSets(3, 100), 0, 0.0
	for seed := range sets {
		c := experiment{truth: []float64{5}, cases: cases, reality: withIdle}.run(seed)
		if holds(c, 0, 5) {
			held++
		}
		low, high := rangeOf(c, 0)
		width += (high - low) / exactWidth / float64(sets)
	}
	wantRate(t, "the range holds the truth", held, sets, 0.88)
	t.Logf("it is %.2f times as wide as the exact one", width)
	if width < 1 || width > 1.6 {
		t.Error("summaries can only lose information, and should not lose so much")
	}
}

func TestOnlyAPosteriorWithTwoModesIsSaidToHaveThem(t *testing.T) {
	of := func(mean func(u []float64) float64) simulator {
		return func(u []float64, s *random.Stream) []float64 { return []float64{mean(u) + s.Normal()} }
	}
	square := of(func(u []float64) float64 { return (u[0] - 5) * (u[0] - 5) })
	for name, c := range map[string]struct {
		truth   []float64
		reality simulator
		modes   int
	}{
		"a square":           {[]float64{7}, square, 2},
		"a square, and idle": {[]float64{7, 5}, square, 2},
		"a distance":         {[]float64{8}, of(func(u []float64) float64 { return math.Abs(u[0] - 5) }), 2},
		"one peak":           {[]float64{7, 2}, measured, 1},
		"flat":               {[]float64{7}, of(func([]float64) float64 { return 0 }), 1},
		"a plateau":          {[]float64{7}, of(func(u []float64) float64 { return min(u[0], 4) }), 1},
		"a straight ridge":   {[]float64{7, 3}, of(func(u []float64) float64 { return u[0] + u[1] }), 1},
		"a curved ridge":     {[]float64{4, 3}, of(func(u []float64) float64 { return u[0] * u[1] / 3 }), 1},
		"a ring":             {[]float64{8, 5}, of(func(u []float64) float64 { return math.Hypot(u[0]-5, u[1]-5) }), 1},
	} {
		t.Run(name, func(t *testing.T) {
			sets, right, off := dataSets(3, 100), 0, 0.0
			for seed := range sets {
				found := experiment{truth: c.truth, cases: 25, reality: c.reality}.run(seed)
				modes := posterior.Modes(found.Posterior().Draws)
				if len(modes) == c.modes && warns(found, "separate answers") == (c.modes > 1) {
					right++
				}
				off += math.Abs(float64(len(modes[0]))/draws-1/float64(c.modes)) / float64(sets)
			}
			wantRate(t, "the modes are counted rightly", right, sets, 0.97)
			t.Logf("the first one's share is off by %.3f on average", off)
			if off > 0.15 {
				t.Error("that is too much")
			}
		})
	}
}
