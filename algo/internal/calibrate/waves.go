package calibrate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file is the adaptive importance sampling of a calibration. A wave is one batch of simulations, and the unknowns
// are held as normal scores, so that their prior is a standard normal. After each wave, all the simulations so far are
// weighted by the posterior, and a normal distribution fitted to them is the next wave's proposal. After the last wave,
// the weighted simulations are resampled into the posterior's draws.

// A proposal is the normal distribution from which a wave draws its unknowns. Checkpoints hold it.
type proposal struct {
	Centre []float64
	// Root has the rows of the covariance's Cholesky factor, each up to the diagonal.
	Root [][]float64
	// Drawn is how many simulations came from the proposal. It is 0 until its wave has ended.
	Drawn int
}

// prior returns the first wave's proposal, which is the prior: a standard normal for each unknown's score.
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
		x[k] += vector.Dot(row, normals)
	}
	return x
}

// logDensity returns the log density at x, without the constant that all proposals share.
func (p proposal) logDensity(x []float64) (log float64) {
	normals := make([]float64, len(x))
	for k, row := range p.Root {
		normals[k] = (x[k] - p.Centre[k] - vector.Dot(row[:k], normals)) / row[k]
		log -= normals[k]*normals[k]/2 + math.Log(row[k])
	}
	return log
}

// endWave sets the next proposal, and after the last wave the draws. Tell calls it when all of a wave's simulations are
// in.
func (c *Calibration) endWave() {
	weights, failures := c.weigh()
	c.Proposals = append(c.Proposals, c.proposalFor(weights))
	c.Wave++
	// Each increment of the budget has a fixed number of waves.
	if c.Wave < waves {
		return
	}
	// This is Kish's effective sample size, for weights that sum to 1.
	c.Effective = 1 / vector.Dot(weights, weights)
	// A failing region is one in which the simulator gives no number; see failures.go. Only the draws take in such a
	// region. A wave that followed them there would be wasted.
	if failures != nil {
		region, atBorder := failures.borderingRegion(weights)
		c.takeIn(region, weights, regionShare(atBorder))
	}
	c.Draws = c.resample(weights)
}

// weigh returns the posterior weights of all the simulations so far, as if each had come from the mixture of all the
// waves' proposals: Cornuet, Marin, Mira and Robert, "Adaptive Multiple Importance Sampling".
// The map is nil if no simulation has failed.
func (c *Calibration) weigh() (weights []float64, failures *failureMap) {
	fewest := 10 + 2*len(c.unknowns) // simulations, from which a proposal's covariance can be estimated
	failed := c.design.failures(c.Simulated)
	logs := c.logLikelihoods(failed, fewest)
	floats.Add(logs, c.priorLogWeights())
	if slices.Contains(failed, true) {
		failures = newFailureMap(c.Simulated, failed)
		failures.makeUpForFailures(logs)
	}
	return tempered(logs, float64(fewest)), failures
}

// priorLogWeights returns, for each simulation, the log of the prior's density over that of the waves' mixture.
func (c *Calibration) priorLogWeights() []float64 {
	logs, densities := make([]float64, len(c.Simulated)), make([]float64, len(c.Proposals))
	for i, s := range c.Simulated {
		for wave, p := range c.Proposals {
			densities[wave] = p.logDensity(s.Scores)
		}
		// The highest log density is taken out of the sum, which keeps the exponentials from underflowing.
		highest, sum := slices.Max(densities), 0.0
		for wave, log := range densities {
			sum += float64(c.Proposals[wave].Drawn) * math.Exp(log-highest)
		}
		logs[i] = densities[0] - highest - math.Log(sum) // the first proposal is the prior
	}
	return logs
}

// logLikelihoods returns the log-likelihood of each simulation's unknowns, or −∞ for a simulation that failed. If
// failures leave fewer than fewest successes, nothing can be learnt yet, and every simulation gets 0.
func (c *Calibration) logLikelihoods(failed []bool, fewest int) []float64 {
	var successes []simulation
	for i, s := range c.Simulated {
		if !failed[i] {
			successes = append(successes, s)
		}
	}
	logs := make([]float64, len(failed))
	if len(successes) < min(fewest, len(failed)) {
		return logs
	}
	ofSuccesses := c.design.logLikelihoods(successes)
	for i := range logs {
		if failed[i] {
			logs[i] = math.Inf(-1)
		} else {
			logs[i], ofSuccesses = ofSuccesses[0], ofSuccesses[1:]
		}
	}
	return logs
}

// tempered turns log weights into weights that sum to 1. If their effective sample size is below least, it raises them
// to ever smaller powers, which flattens them, until the size is reached or the power is next to 0. In an early wave
// one simulation may have nearly all the weight, and without tempering the next proposal would collapse onto that
// simulation.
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
		if 1/vector.Dot(weights, weights) >= least || power < flattest {
			return weights
		}
	}
}

// proposalFor returns a normal proposal with the mean of the weighted simulations and somewhat more than their
// covariance, so that it covers their tails. If that covariance cannot be factorised, the last proposal is used again.
func (c *Calibration) proposalFor(weights []float64) proposal {
	size := len(c.unknowns)
	p, covariance := proposal{Centre: make([]float64, size)}, mat.NewSymDense(size, nil)
	for i, s := range c.Simulated {
		for k, v := range s.Scores {
			p.Centre[k] += weights[i] * v
		}
	}
	// The widening is less with many unknowns, since its effect on the proposal's volume multiplies over them.
	widening := 1 + 2/float64(size)
	for k := range size {
		for other := range k + 1 {
			sum := 0.0
			for i, s := range c.Simulated {
				sum += weights[i] * (s.Scores[k] - p.Centre[k]) * (s.Scores[other] - p.Centre[other])
			}
			covariance.SetSym(k, other, widening*sum)
		}
		// A tiny ridge keeps the covariance positive definite.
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

// resample turns the weighted simulations into equally likely draws, in a random order. It uses systematic resampling
// of the simulations sorted by their first unknown, which adds less noise than independent draws would.
func (c *Calibration) resample(weights []float64) [][]float64 {
	// The resampling has a random stream of its own, apart from those of the waves.
	s := c.stream(forDraws)
	order := make([]int, len(weights))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int {
		return cmp.Compare(c.Simulated[i].Scores[0], c.Simulated[j].Scores[0])
	})
	// Without this, rounding could end the walk below on a simulation that has no weight.
	order = slices.DeleteFunc(order, func(i int) bool { return weights[i] == 0 })
	// The walk takes evenly spaced steps through the cumulative weights. The constant draws is how many draws a
	// calibration reports.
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
