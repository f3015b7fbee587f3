package stats

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"
)

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 5e-5) {
		t.Errorf("%s is %.6g, want %.6g", what, got, want)
	}
}

func TestMergedTalliesHaveTheMomentsOfAllTheirValues(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Float64Range(-100, 100), 2, 30).Draw(t, "values")
		cut := rapid.IntRange(0, len(values)).Draw(t, "cut")
		var first, second Tally
		for _, v := range values[:cut] {
			first.Add(v)
		}
		for _, v := range values[cut:] {
			second.Add(v)
		}
		first.Merge(second)
		mean, variance := stat.MeanVariance(values, nil)
		if math.Abs(first.Mean-mean) > 1e-9 || math.Abs(first.Variance()-variance) > 1e-9 {
			t.Fatalf("%+v, want a mean of %g and a variance of %g", first, mean, variance)
		}
	})
}

// The expected values are from tables of Student's t.
func TestStudentsInterval(t *testing.T) {
	for freedom, want := range map[float64]float64{1: 12.7062, 3: 3.18245, 30: 2.04227} {
		near(t, "the critical value", CriticalT(freedom, Level), want)
	}
	var tally Tally
	for _, v := range []float64{1, 2, math.NaN(), 3, 4, 5} {
		tally.AddKnown(v)
	}
	near(t, "the upper end", tally.Interval(Level).High, 3+2.776445*math.Sqrt(0.5))
	near(t, "the lower end of its negative", tally.Interval(Level).Times(-1).Low, -3-2.776445*math.Sqrt(0.5))
	if one := (&Tally{N: 1, Mean: 7}).Interval(Level); one.Mean != 7 || !math.IsNaN(one.Low) {
		t.Errorf("one value has the interval %v", one)
	}
}

// The ends are the two roots of (p − proportion)² = z²·p(1 − p)/n.
func TestWilsonsInterval(t *testing.T) {
	most := Wilson(0.8, 10, 0)
	near(t, "the lower end", most.Low, 0.49016)
	near(t, "the upper end", most.High, 0.94332)
	near(t, "the upper end with no event", Wilson(0, 20, 0).High, 3.841459/(20+3.841459))
}

func TestOneInfinityMakesAMeanInfinite(t *testing.T) {
	inf := math.Inf(1)
	for _, c := range []struct {
		values []float64
		want   float64
	}{
		{[]float64{1, inf, 2}, inf}, {[]float64{-inf, 1, -inf}, -inf}, {[]float64{-inf, inf, -inf}, inf},
	} {
		var added, merged Tally
		for _, v := range c.values {
			added.Add(v)
			merged.Merge(Tally{N: 1, Mean: v})
		}
		want := Interval{Mean: c.want, Low: c.want, High: c.want}
		if added != merged || added.N != 3 || added.Interval(Level) != want {
			t.Errorf("%v gives %v one by one, and %v merged", c.values, added, merged)
		}
	}
}
