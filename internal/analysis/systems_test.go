package analysis_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A system is a real one, of which a study has only some rows of data and a model.
type system struct {
	name     string
	rows     int
	inputs   []input
	uniforms int // that one simulation takes
	// simulate turns those into a result, with the inputs' quantile functions.
	simulate func(u []float64, inputs []quantile) float64
}

type quantile func(p float64) float64

type input struct {
	family string
	truth  quantile
}

func exponential(mean float64) input {
	return input{"exponential", func(p float64) float64 { return -mean * math.Log1p(-p) }}
}

func lognormal(family string, sigma float64) input {
	return input{family, distuv.LogNormal{Mu: 4, Sigma: sigma}.Quantile}
}

var dailyDemand = input{"normal", distuv.Normal{Mu: 108, Sigma: 24}.Quantile}

func oneIf(yes bool) float64 {
	if yes {
		return 1
	}
	return 0
}

// meanWait is that of the customers of some servers, from an empty start. The inputs are the gaps and the services.
func meanWait(servers int) func([]float64, []quantile) float64 {
	return func(u []float64, in []quantile) float64 {
		free := make([]float64, servers)
		var now, waited float64
		for i := 0; i < len(u); i += 2 {
			now += in[0](u[i])
			first := slices.Index(free, slices.Min(free))
			start := max(now, free[first])
			waited += start - now
			free[first] = start + in[1](u[i+1])
		}
		return waited / float64(len(u)/2)
	}
}

func longestOfFourPaths(u []float64, in []quantile) float64 {
	var paths [4]float64
	for task, duration := range in {
		paths[task/5] += duration(u[task])
	}
	return slices.Max(paths[:])
}

func twentyTasks() (tasks []input) {
	for task := range 20 {
		tasks = append(tasks, exponential(float64(2+task%5)))
	}
	return tasks
}

var systems = []system{
	{"a profit", 12, []input{dailyDemand}, 1, func(u []float64, in []quantile) float64 { return 3*min(130, in[0](u[0])) - 130 }},
	{"a share", 12, []input{dailyDemand}, 1, func(u []float64, in []quantile) float64 { return oneIf(in[0](u[0]) > 130) }},
	{"a clinic", 400, []input{exponential(5), exponential(12)}, 120, meanWait(4)},
	{"a queue near saturation", 50, []input{exponential(1), exponential(0.92)}, 160, meanWait(1)},
	{"a rare cost", 30, []input{exponential(10)}, 1, func(u []float64, in []quantile) float64 { return 50 * max(0, in[0](u[0])-35) }},
	{"an empirical newsvendor", 60, []input{lognormal("empirical", 0.5)}, 1, func(u []float64, in []quantile) float64 {
		return max(80-in[0](u[0]), 4*(in[0](u[0])-80))
	}},
	{"an empirical tail", 150, []input{lognormal("empirical", 0.6)}, 1, func(u []float64, in []quantile) float64 { return max(0, in[0](u[0])-115) }},
	{"an empirical share", 80, []input{lognormal("empirical", 0.6)}, 1, func(u []float64, in []quantile) float64 { return oneIf(in[0](u[0]) > 100) }},
	{"a chosen family", 40, []input{lognormal("auto", 0.4)}, 1, func(u []float64, in []quantile) float64 { return min(70, in[0](u[0])) }},
	{"twenty inputs", 15, twentyTasks(), 20, longestOfFourPaths},
	{"noise of its own", 12, []input{dailyDemand}, 2, func(u []float64, in []quantile) float64 {
		return in[0](u[0]) + 30*distuv.UnitNormal.Quantile(u[1])
	}},
}

// dataFile writes the k-th of the data sets that the system might have given.
func (s *system) dataFile(t *testing.T, k int) string {
	r := rand.New(rand.NewPCG(uint64(k), uint64(len(s.name))))
	columns := make([][]float64, len(s.inputs))
	for c, in := range s.inputs {
		for range s.rows {
			columns[c] = append(columns[c], in.truth(r.Float64()))
		}
	}
	return studytest.DataFile(t, columns...)
}

// hypercube returns the uniforms of so many simulations, spread evenly in each.
func (s *system) hypercube(simulations int) [][]float64 {
	r := rand.New(rand.NewPCG(1, 2))
	points := make([][]float64, simulations)
	for range s.uniforms {
		for i, place := range r.Perm(simulations) {
			points[i] = append(points[i], (float64(place)+0.5)/float64(simulations))
		}
	}
	return points
}

func (s *system) meanOver(points [][]float64, inputs []quantile) (mean float64) {
	for _, u := range points {
		mean += s.simulate(u, inputs) / float64(len(points))
	}
	return mean
}

func (s *system) realMean() float64 {
	var truths []quantile
	for _, in := range s.inputs {
		truths = append(truths, in.truth)
	}
	return s.meanOver(s.hypercube(min(200_000, 4_000_000/s.uniforms)), truths)
}

// function returns a model whose cost is what result makes of the inputs at a θ.
func (s *system) function(t *testing.T, result func([]quantile, *random.Stream) float64) studytest.Function {
	var f studytest.Function
	var inputs []part.Input
	for i, in := range s.inputs {
		f.Families = append(f.Families, in.family)
		inputs = append(inputs, part.Input{Columns: []string{string(rune('a' + i))}, Family: in.family})
	}
	described, err := model.Custom(inputs, nil)
	studytest.Must(t, err)
	f.Cost = func(_, theta []float64, stream *random.Stream) float64 {
		var quantiles []quantile
		for _, sampler := range described.Samplers {
			distribution, row := sampler.At(theta), []float64{0}
			quantiles = append(quantiles, func(p float64) float64 {
				distribution.Draw(p, row)
				return row[0]
			})
		}
		return result(quantiles, stream)
	}
	return f
}

// model returns the one that a user would write.
func (s *system) model(t *testing.T) studytest.Function {
	return s.function(t, func(inputs []quantile, stream *random.Stream) float64 {
		u := make([]float64, s.uniforms)
		for i := range u {
			u[i] = stream.Uniform()
		}
		return s.simulate(u, inputs)
	})
}

// exactModel returns one whose every simulation is the long-run mean at its θ, by brute force.
func (s *system) exactModel(t *testing.T) studytest.Function {
	points := s.hypercube(max(60, 600/s.uniforms))
	return s.function(t, func(inputs []quantile, _ *random.Stream) float64 { return s.meanOver(points, inputs) })
}
