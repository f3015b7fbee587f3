package analysis_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func simulated(file string, runs int) string {
	return fmt.Sprintf("data: {file: %q}, method: simulate, replications: %d", file, runs)
}

func rangeOf(t *testing.T, r *studytest.Result, column string) analysis.Range {
	t.Helper()
	found, ok := r.Sound().Summary().Range(0, column)
	if !ok {
		t.Fatalf("%s has no range", column)
	}
	return found
}

// wantShare checks how often something held. At full size that is the target itself, and a few trials may fall short of it by chance.
func wantShare(t *testing.T, what string, held, trials int, target float64) {
	t.Helper()
	share := float64(held) / float64(trials)
	t.Logf("%s: %.3f of %d", what, share, trials)
	if !studytest.Soak() {
		target -= 2 * math.Sqrt(target*(1-target)/float64(trials))
	}
	if share < target {
		t.Errorf("%s in %d of %d, want a share of %.2f", what, held, trials, target)
	}
}

func TestRangesHoldTheRealMean(t *testing.T) {
	studytest.Slow(t)
	sets, heldInAll, trials := studytest.Size(20, 300), 0, 0
	for _, s := range systems {
		t.Run(s.name, func(t *testing.T) {
			model, realMean, held := s.model(t), s.realMean(), 0
			for k := range sets {
				found := rangeOf(t, model.Run(t, simulated(s.dataFile(t, k), 500), fmt.Sprint("seed=", k)), "value")
				held += int(oneIf(found.Low <= realMean && realMean <= found.High))
			}
			wantShare(t, "the range holds it", held, sets, 0.87)
			heldInAll += held
			trials += sets
		})
	}
	wantShare(t, "on all systems", heldInAll, trials, 0.92)
}

// The targets are for the median over all systems. docs/doubt.md has each one's own.
func TestRangesAreLittleWiderThanThePosterior(t *testing.T) {
	studytest.Slow(t)
	targets := map[int]float64{500: 1.4, 5000: 1.15}
	ofAll := map[int][]float64{}
	for _, s := range systems {
		ratios := map[int][]float64{}
		for k := range studytest.Size(1, 11) {
			file, seed := s.dataFile(t, k), fmt.Sprint("seed=", k)
			means := s.exactModel(t).Run(t, simulated(file, 1000), seed).Sound().Final(0, "value")
			slices.Sort(means)
			exact := stat.Quantile(0.975, stat.LinInterp, means, nil) - stat.Quantile(0.025, stat.LinInterp, means, nil)
			for runs := range targets {
				found := rangeOf(t, s.model(t).Run(t, simulated(file, runs), seed), "value")
				ratios[runs] = append(ratios[runs], (found.High-found.Low)/exact)
			}
		}
		t.Logf("%s: %.2f from 500, %.2f from 5,000", s.name, median(ratios[500]), median(ratios[5000]))
		for runs := range targets {
			ofAll[runs] = append(ofAll[runs], ratios[runs]...)
		}
	}
	for runs, target := range targets {
		if ratio := median(ofAll[runs]); ratio > target || ratio < 0.9 {
			t.Errorf("from %d simulations the median is %.2f times the exact width", runs, ratio)
		}
	}
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// bakery buys loaves at 1 and sells them at 3.
var bakery = studytest.Function{
	Families: []string{"normal"},
	Cost:     func(_, _ []float64, _ *random.Stream) float64 { return 0 },
	Outputs:  []string{"profit", "sold_out"},
	Measure: func(x, theta []float64, s *random.Stream, outputs []float64) {
		wanted := theta[0] + theta[1]*s.Normal()
		outputs[0] = 3*min(x[0], wanted) - x[0]
		outputs[1] = oneIf(wanted > x[0])
	},
}

func bakeryOn(file string) string {
	return fmt.Sprintf(`data: {file: %q}, decision: {variables: {loaves: {lower: 0, upper: 300, integer: true, start: 130}},
objective: profit, goal: max, constraints: [sold_out <= 0.2]}`, file)
}

// chanceOfKeeping returns the exact one of a bakery with twelve days of data: it is that of a noncentral t.
func chanceOfKeeping(loaves, mean, sd float64) (chance float64) {
	const days, points = 12, 2000
	for i := range points {
		sigma := sd * math.Sqrt((days-1)/distuv.ChiSquared{K: days - 1}.Quantile((float64(i)+0.5)/points))
		highestMean := loaves - sigma*distuv.UnitNormal.Quantile(0.8)
		chance += distuv.UnitNormal.CDF((highestMean-mean)/sigma*math.Sqrt(days)) / points
	}
	return chance
}

func twelveDays(t *testing.T) string { return studytest.DataFile(t, studytest.NormalRows(12, 108, 23)) }

func TestEveryMethodGivesTheSameRanges(t *testing.T) {
	keys := bakeryOn(twelveDays(t))
	fixed := "decision.variables.loaves={lower: 130, upper: 130}"
	want := bakery.Run(t, keys+", method: simulate, replications: 5000")
	for _, settings := range [][]string{
		{"method=simulate", "replications=1e5", "until={within: 0.5%}"},
		{"method={name: optimize, budget: 50000}", fixed},
		{"method={name: optimize, budget: 50000, risk: cvar}", fixed},
		{"method=evaluate", "post_replications=5000"},
		{"method={steps: 0}", "post_replications=5000", "decision.constraints=[]", fixed},
	} {
		r := bakery.Run(t, keys, settings...)
		for _, column := range []string{"value", "profit", "sold_out"} {
			got, want := rangeOf(t, r, column), rangeOf(t, want, column)
			studytest.Within(t, fmt.Sprint(settings, " low ", column), got.Low, want.Low, (want.High-want.Low)/6)
			studytest.Within(t, fmt.Sprint(settings, " high ", column), got.High, want.High, (want.High-want.Low)/6)
		}
		s := r.Summary()
		if s.Study.MostLimits() > 0 {
			studytest.Within(t, fmt.Sprint(settings, " chance kept"), s.Cells[0].ChanceKept, chanceOfKeeping(130, 108, 23), 0.07)
		}
		if !strings.Contains(s.AnswerText(), "The ranges are what 12 observations allow") || !strings.Contains(r.CSV("summary"), ",sold_out_range_high") {
			t.Errorf("%s: %s", settings, s.AnswerText())
		}
	}
}

func TestAnAnswerWithNoRangeSaysWhatItLeavesOut(t *testing.T) {
	keys := bakeryOn(twelveDays(t)) + ", method: simulate, replications: 50"
	for want, settings := range map[string][]string{
		"a belief other than mle":            {"belief=mle"},
		"more simulations would give ranges": {"replications=5"},
		"post_replications gives ranges":     {"method={steps: 3}", "decision.constraints=[]", "decision.variables.loaves.integer=false"},
		"noise of the simulation":            {"data={stages: 1, batch: 12}", "model={name: function, truth: [108, 23]}"},
	} {
		if answer := bakery.Run(t, keys, settings...).Sound().Summary().AnswerText(); !strings.Contains(answer, want) {
			t.Errorf("%s: %s", settings, answer)
		}
	}
}

func TestANewColumnYieldsToAUsersName(t *testing.T) {
	f := bakery
	f.Outputs = []string{"profit", "profit_range_low", "chance_kept"}
	f.Measure = func(_, theta []float64, s *random.Stream, outputs []float64) {
		copy(outputs, []float64{theta[0] + s.Normal(), 7, 8})
	}
	r := f.Run(t, bakeryOn(twelveDays(t))+", method: {name: optimize, budget: 2000}", "decision.constraints=[profit >= 0]").Sound()
	if r.Final(0, "profit_range_low")[0] != 7 || r.Final(0, "chance_kept")[0] != 8 {
		t.Error(r.CSV("final"))
	}
}

func TestTheRangesOfOptimizeHoldForTheRealBakery(t *testing.T) {
	studytest.Slow(t)
	demand := distuv.Normal{Mu: 108, Sigma: 24}
	sets := studytest.Size(20, 300)
	var profits, shares, assured int
	for k := range sets {
		keys := fmt.Sprintf("%s, method: {name: optimize, budget: 10000}, seed: %d", bakeryOn(systems[0].dataFile(t, k)), k)
		r := bakery.Run(t, keys)
		loaves := r.Final(0, "loaves")[0]
		soldOut := demand.Survival(loaves)
		sold := demand.Mu - (demand.Sigma*demand.Sigma*demand.Prob(loaves) - (loaves-demand.Mu)*soldOut)
		holds := func(column string, v float64) int {
			found := rangeOf(t, r, column)
			return int(oneIf(found.Low <= v && v <= found.High))
		}
		profits += holds("profit", 3*sold-loaves)
		shares += holds("sold_out", soldOut)

		r = bakery.Run(t, keys, "decision.assurance=0.9").Sound()
		assured += int(oneIf(demand.Survival(r.Final(0, "loaves")[0]) <= 0.2))
	}
	wantShare(t, "the range holds the profit", profits, sets, 0.87)
	wantShare(t, "the range holds the share", shares, sets, 0.87)
	wantShare(t, "an assured limit holds", assured, sets, 0.86)
}
