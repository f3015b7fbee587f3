package kriging

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/stats"
)

// Draws returns so many draws of f at the candidates.
func (j *Joint) Draws(count int, s *random.Stream) (draws [][]float64) {
	n := len(j.Mean)
	var root blas64.Triangular
	// Close candidates make the covariance singular but for rounding, so its diagonal is raised until it factors.
	for jitter, ok := 1e-9, false; !ok && jitter < 1e9; jitter *= 100 {
		covariance := blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: slices.Concat(j.covariance...)}
		for i := range n {
			covariance.Data[i*n+i] += jitter
		}
		root, ok = lapack64.Potrf(covariance)
	}
	for range count {
		draw := make([]float64, n)
		s.Normals(draw)
		blas64.Trmv(blas.Trans, root, blas64.Vector{N: n, Inc: 1, Data: draw})
		floats.Add(draw, j.Mean)
		draws = append(draws, draw)
	}
	return draws
}

// A Question is what further observations should tell of one output: its values at the plausible winners.
type Question struct {
	*Joint
	// targets are the covariances of those values with the candidates', in units of their own doubt.
	targets [][]float64
}

// Levels returns the question of the values at some of the candidates. A limit's level matters.
func (j *Joint) Levels(winners []int, draws [][]float64) Question {
	q := Question{Joint: j}
	spread := 1e-9 // of the winners' values within a draw
	for _, draw := range draws {
		var t stats.Tally
		for _, w := range winners {
			t.Add(draw[w])
		}
		spread += math.Sqrt(t.Squares/t.N) / float64(len(draws))
	}
	for _, w := range winners {
		q.targets = append(q.targets, floats.ScaleTo(make([]float64, len(j.Mean)), 1/spread, j.covariance[w]))
	}
	return q
}

// Differences is Levels for a cost, of which only the differences matter.
func (j *Joint) Differences(winners []int, draws [][]float64) Question {
	q := j.Levels(winners, draws)
	mean := make([]float64, len(j.Mean))
	for _, target := range q.targets {
		floats.AddScaled(mean, 1/float64(len(winners)), target)
	}
	for _, target := range q.targets {
		floats.Sub(target, mean)
	}
	return q
}

// A Design is the observations to make next.
type Design struct {
	Candidates []int
	Scenarios  []int   // of each, counted from 0
	Gain       float64 // the variance that they take from the questions
}

// Choose picks so many observations, each the one that most lessens the variance of the questions' answers.
// So many in a row share a scenario.
func Choose(questions []Question, count, sharing int) (d Design) {
	n := len(questions[0].Mean)
	sharing = min(sharing, n)
	var updates []*update
	for _, q := range questions {
		updates = append(updates, &update{Question: q})
	}
	for k := range count {
		gains := make([]float64, n)
		for _, u := range updates {
			if k%sharing == 0 {
				u.newScenario()
			}
			u.addGains(gains)
		}
		for _, taken := range d.Candidates[k-k%sharing:] { // on one scenario it would give the same again
			gains[taken] = -1
		}
		pick := floats.MaxIdx(gains)
		d.Candidates = append(d.Candidates, pick)
		d.Scenarios = append(d.Scenarios, k/sharing)
		d.Gain += gains[pick]
		for _, u := range updates {
			u.observe(pick)
		}
	}
	return d
}

// An update conditions a question on observations, which takes no values. It is a Cholesky factorisation, a row at a time.
type update struct {
	Question
	innovations []innovation
	// Of an observation at each candidate on the present scenario, given those so far:
	variances   []float64
	covariances [][]float64 // with each target
}

// An innovation is what is new in an observation, scaled to variance 1. These are its covariances.
type innovation struct {
	withF       []float64 // at each candidate
	withResults []float64 // of each candidate on the present scenario
	withTargets []float64
}

func (u *update) newScenario() {
	u.variances = make([]float64, len(u.Mean))
	for c := range u.variances {
		u.variances[c] = u.covariance[c][c] + u.shared[c][c] + u.noise
	}
	u.covariances = nil
	for _, target := range u.targets {
		u.covariances = append(u.covariances, slices.Clone(target))
	}
	for k := range u.innovations {
		u.innovations[k].withResults = u.innovations[k].withF
		u.subtract(&u.innovations[k])
	}
}

func (u *update) subtract(e *innovation) {
	for c, v := range e.withResults {
		u.variances[c] = max(u.variances[c]-v*v, u.noise)
	}
	for t, v := range e.withTargets {
		floats.AddScaled(u.covariances[t], -v, e.withResults)
	}
}

func (u *update) addGains(gains []float64) {
	for _, covariances := range u.covariances {
		for c, v := range covariances {
			gains[c] += v * v / u.variances[c]
		}
	}
}

func (u *update) observe(pick int) {
	e := innovation{withF: slices.Clone(u.covariance[pick])}
	e.withResults = floats.AddTo(make([]float64, len(u.Mean)), u.covariance[pick], u.shared[pick])
	for _, earlier := range u.innovations {
		floats.AddScaled(e.withF, -earlier.withResults[pick], earlier.withF)
		floats.AddScaled(e.withResults, -earlier.withResults[pick], earlier.withResults)
	}
	for _, covariances := range u.covariances {
		e.withTargets = append(e.withTargets, covariances[pick])
	}
	for _, v := range [][]float64{e.withF, e.withResults, e.withTargets} {
		floats.Scale(1/math.Sqrt(u.variances[pick]), v)
	}
	u.innovations = append(u.innovations, e)
	u.subtract(&e)
}
