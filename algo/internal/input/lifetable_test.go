package input_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// lateRows returns the lifetimes that outlast an entry of up to the latest, each with that entry.
// With a positive span they are watched only for so long, and a flag of censoring stands between the two.
func (w world) lateRows(s *random.Stream, n int, latest, span float64) (rows []float64) {
	for n > 0 {
		life, entry := w.rows(s, 1)[0], max(latest*(1.2*s.Uniform()-0.2), 0)
		if w.family == "poisson" {
			entry = math.Floor(entry)
		}
		switch {
		case life < entry:
			continue
		case span == 0:
			rows = append(rows, life, entry)
		case life >= entry+span:
			rows = append(rows, entry+span, 1, entry)
		default:
			rows = append(rows, life, 0, entry)
		}
		n--
	}
	return rows
}

// drawnMeans returns the mean of an input's draws at each of so many draws of θ. The group is ignored if it has none.
func (b *belief) drawnMeans(s *random.Stream, thetas, group int) (means studytest.Sample) {
	const each = 50
	for range thetas {
		d := b.draw(s)
		if d.Groups != nil {
			d = d.Groups[group]
		}
		draws := make(studytest.Sample, each)
		for k := range draws {
			d.Draw((float64(k)+s.Uniform())/each, draws[k:][:1])
		}
		means = append(means, draws.Mean())
	}
	return means
}

func TestLateEntryIsAllowedFor(t *testing.T) {
	for _, c := range []struct {
		world
		mean float64
	}{
		{world{family: "weibull", theta: []float64{2, 100}}, 100 * math.Gamma(1.5)},
		{world{family: "exponential", theta: []float64{50}}, 50},
		{world{family: "lognormal", theta: []float64{4, 0.4}}, math.Exp(4.08)},
		{world{family: "poisson", theta: []float64{4}}, 4},
	} {
		for _, family := range []string{c.family, "empirical", "auto"} {
			for _, span := range []float64{0, c.mean} {
				in := changed(family, func(in *part.Input) { in.Truncated = "entry" })
				if span > 0 {
					in.Censored = "running"
				}
				s, means := stream(21), studytest.Sample{}
				for range studytest.Size(6, 200) {
					b := believe([]part.Input{in}, c.lateRows(s, 200, 1.5*c.mean, span))
					means = append(means, b.drawnMeans(s, 20, 0).Mean())
				}
				// To ignore the entries would raise these means by 12% or more.
				means.Near(t, fmt.Sprintf("%v as %s, watched for %.3g", c.world, family, span), c.mean, 0.01*c.mean)
			}
		}
	}
}

func TestTheProductLimitEstimateCountsARowFromItsEntry(t *testing.T) {
	// Four are at risk at 2, since one has yet to enter. Four are at risk at 4, two at 6, and one at 8.
	rows := []float64{2, 0, 0, 4, 0, math.NaN(), 5, 1, 1, 6, 0, 0, 8, 0, 3}
	in := changed("empirical", func(in *part.Input) { in.Censored, in.Truncated = "running", "entry" })
	got := findingsOf(rows, in).Inputs[0].Survival.Observed
	for k, want := range []float64{3.0 / 4, 9.0 / 16, 9.0 / 32, 0} {
		studytest.Within(t, fmt.Sprint("step ", k), got[k], want, 1e-12)
	}
}

func TestALoneEarlyEndDoesNotTakeAllTheChance(t *testing.T) {
	rows := []float64{1, 0}
	for i := range 124 {
		rows = append(rows, 100+float64(i), 50)
	}
	in := changed("empirical", func(in *part.Input) { in.Truncated = "entry" })
	studytest.Within(t, "the share that outlasts it", findingsOf(rows, in).Inputs[0].Survival.Observed[0], 0.8, 1e-9)
}

func TestRowsThatContradictTheirKeysAreRefused(t *testing.T) {
	truncated := changed("auto", func(in *part.Input) { in.Truncated = "entry" })
	censored := changed("lognormal", func(in *part.Input) { in.Censored = "running" })
	for _, c := range []struct {
		in   part.Input
		rows []float64
		want string
	}{
		{truncated, []float64{5, 1, 3, 7, 4, 4}, "3 is below 7"},
		{truncated, []float64{5, 1, 4, 4}, ""},
		{censored, []float64{5, 0, 0, 0, 4, 0}, "in 1 row is 0 and not censored"},
		{censored, []float64{5, 0, 0, 1, 4, 0}, ""},
	} {
		got := strings.Join(findingsOf(c.rows, c.in).Refusals, "\n")
		if !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%v: got %q, want %q", c.rows, got, c.want)
		}
	}
}

func TestAStartThatNobodyWatchedIsWarnedOf(t *testing.T) {
	s := stream(22)
	for _, family := range []string{"exponential", input.Empirical} {
		for _, earliest := range []float64{0, 40} {
			var rows []float64
			for range 200 {
				entry := earliest + 20*s.Uniform()
				rows = append(rows, entry+50*s.Exponential(), entry)
			}
			warnings := warningsOf([]part.Input{changed(family, func(in *part.Input) { in.Truncated = "entry" })}, rows)
			if strings.Contains(warnings, "was watched below") != (earliest > 0) {
				t.Errorf("%s from %g: got %q", family, earliest, warnings)
			}
		}
	}
}
