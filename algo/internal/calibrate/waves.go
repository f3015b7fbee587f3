package calibrate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/simsweep/simsweep/algo/random"
)

// A proposal is the normal distribution from which a wave draws its unknowns. Checkpoints hold it.
type proposal struct {
	Centre []float64
	Root   [][]float64 // the rows of its covariance's Cholesky factor, each up to the diagonal
	Drawn  int         // simulations, once its wave has ended
}

func prior(unknowns int) proposal {
	p := proposal{Centre: make([]float64, unknowns)}
	for k := range unknowns {
		p.Root = append(p.Root, append(make([]float64, k), 1))
	}
	return p
}

func (p proposal) draw(s *random.Stream) []float64 {
	normals, x := make([]float64, len(p.Centre)), slices.Clone(p.Centre)
	for k, row := range p.Root {
		normals[k] = s.Normal()
		x[k] += dot(row, normals)
	}
	return x
}

// logDensity leaves out the constant.
func (p proposal) logDensity(x []float64) (log float64) {
	normals := make([]float64, len(x))
	for k, row := range p.Root {
		normals[k] = (x[k] - p.Centre[k] - dot(row[:k], normals)) / row[k]
		log -= normals[k]*normals[k]/2 + math.Log(row[k])
	}
	return log
}

// endWave weighs all the simulations so far, as if each had come from the mixture of all
// the waves' proposals: Cornuet, Marin, Mira and Robert, "Adaptive Multiple Importance
// Sampling". Then it sets the next proposal, or the draws.
func (c *Calibration) endWave() {
	logs := c.design.logLikelihoods(c.Simulated)
	densities := make([]float64, len(c.Proposals))
	for i, s := range c.Simulated {
		for wave, p := range c.Proposals {
			densities[wave] = p.logDensity(s.Scores)
		}
		highest, sum := slices.Max(densities), 0.0
		for wave, log := range densities {
			sum += float64(c.Proposals[wave].Drawn) * math.Exp(log-highest)
		}
		logs[i] += densities[0] - highest - math.Log(sum)
	}
	weights := tempered(logs, float64(10+2*len(c.unknowns)))
	c.Proposals = append(c.Proposals, c.proposalFor(weights))
	c.Wave++
	if c.Wave == waves {
		c.Draws, c.Effective = c.resample(weights), 1/dot(weights, weights)
	}
}

// tempered returns weights that sum to 1, flattened until they amount to at least so many simulations.
func tempered(logs []float64, least float64) []float64 {
	const cooling, flattest = 0.8, 1e-6
	weights, highest := make([]float64, len(logs)), math.Inf(-1)
	for _, log := range logs {
		if log > highest {
			highest = log
		}
	}
	for power := 1.0; ; power *= cooling {
		sum := 0.0
		for i, log := range logs {
			weights[i] = 0
			if math.IsInf(highest, -1) { // none could be weighed
				weights[i] = 1
			} else if !math.IsNaN(log) {
				weights[i] = math.Exp(power * (log - highest))
			}
			sum += weights[i]
		}
		for i := range weights {
			weights[i] /= sum
		}
		if 1/dot(weights, weights) >= least || power < flattest {
			return weights
		}
	}
}

// proposalFor returns one that is somewhat wider than the weighted simulations, so that it covers their tails.
func (c *Calibration) proposalFor(weights []float64) proposal {
	size := len(c.unknowns)
	p, covariance := proposal{Centre: make([]float64, size)}, mat.NewSymDense(size, nil)
	for i, s := range c.Simulated {
		for k, v := range s.Scores {
			p.Centre[k] += weights[i] * v
		}
	}
	widening := 1 + 2/float64(size)
	for k := range size {
		for other := range k + 1 {
			sum := 0.0
			for i, s := range c.Simulated {
				sum += weights[i] * (s.Scores[k] - p.Centre[k]) * (s.Scores[other] - p.Centre[other])
			}
			covariance.SetSym(k, other, widening*sum)
		}
		covariance.SetSym(k, k, covariance.At(k, k)+1e-12)
	}
	var cholesky mat.Cholesky
	if !cholesky.Factorize(covariance) {
		return c.Proposals[len(c.Proposals)-1]
	}
	var root mat.TriDense
	cholesky.LTo(&root)
	for k := range size {
		p.Root = append(p.Root, mat.Row(nil, k, &root)[:k+1])
	}
	return p
}

// resample returns equally likely draws, in a random order. They are taken at even
// steps along the first unknown, which adds the least noise.
func (c *Calibration) resample(weights []float64) [][]float64 {
	s := c.stream(forDraws)
	order := make([]int, len(weights))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(c.Simulated[i].Scores[0], c.Simulated[j].Scores[0]) })
	order = slices.DeleteFunc(order, func(i int) bool { return weights[i] == 0 })
	found, offset, at, reached := make([][]float64, draws), s.Uniform(), 0, weights[order[0]]
	for step, place := range s.Permutation(draws) {
		for reached < (float64(step)+offset)/draws && at < len(order)-1 {
			at++
			reached += weights[order[at]]
		}
		found[place] = c.Simulated[order[at]].Scores
	}
	return found
}
