package surrogate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/kriging"
	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
)

// A limitModel judges one limit by its Gaussian process.
//
// For the cost only the order of the points matters, but for a limit the level does. A process is wrong about the level
// in two ways. It works on a logarithmic scale, the latent scale, whose mean stands for a median and not for a mean.
// And it supposes the same noise everywhere. A limitModel corrects both, from the observations near the incumbent.
type limitModel struct {
	process *kriging.Process

	// correction is what must be added to the process's excess to get the one that has to be at most 0.
	correction float64
	// threshold is the latent value at which the corrected excess is 0. The limit holds below it.
	threshold float64
	// sdFactor widens the process's standard deviation, if the noise near the incumbent is above the average.
	sdFactor float64
	// margin is the number of widened standard deviations by which a point must be below the threshold.
	margin float64
	// residuals are those of the observations near the incumbent, on the simulator's scale.
	residuals sample.Tally
}

// safeMargin is the margin that the search aims for, with one limit. It is a little below [feasibility.Safe], because
// under a small budget few fresh simulations follow that could fail to confirm it.
const safeMargin = 2.2

// newLimitModel returns the model of a limit, without its margin. The data are nearest to the incumbent first.
// The premium is what the study's assurance adds to the excess.
func newLimitModel(process *kriging.Process, data kriging.Data, premium float64) limitModel {
	l := limitModel{process: process}
	nearestHalf := (len(data.Values) + 1) / 2
	var latentResiduals sample.Tally
	for k, value := range data.Values[:nearestHalf] {
		// Mean is on the latent scale. Value converts from that scale to the simulator's, and Latent converts to it.
		// Each residual has the weight 1.
		fitted := process.Mean(data.Points[k])
		l.residuals.Add(value-process.Value(fitted), 1)
		latentResiduals.Add(process.Latent(value)-fitted, 1)
	}
	noiseSD := math.Sqrt(latentResiduals.Variance())

	// The map from latent values back to the simulator's is convex, so by Jensen's inequality the mean lies above the
	// median. The mean is estimated from the two points at one standard deviation to either side.
	median := process.Mean(data.Points[0])
	l.correction = premium + process.Value(median+noiseSD)/2 + process.Value(median-noiseSD)/2 - process.Value(median)
	l.threshold = process.Latent(-l.correction)
	l.sdFactor = max(1, noiseSD/process.NoiseSD())
	return l
}

// attainableMargin returns the margin for a limit that is one of so many, given the observed positions in the cube.
func (l limitModel) attainableMargin(positions [][]float64, limits int) float64 {
	// The more limits there are, the likelier it is that one is broken by chance. Bonferroni's correction would add
	// about 2·log(limits) to the square of the margin. Half of that is taken, because most limits usually do not bind.
	wanted := math.Sqrt(safeMargin*safeMargin + math.Log(float64(limits)))

	// An excess that levels off just below 0 may have that margin nowhere, and the search would then pay any cost for a
	// little more. So the margin is at most this fraction of the widest at any observed point, which many points have.
	const fractionOfWidest = 0.8
	attainable := 0.0
	for _, u := range positions {
		mean, sd := l.process.Predict(u)
		attainable = max(attainable, fractionOfWidest*(l.threshold-mean)/(l.sdFactor*sd))
		if attainable >= wanted {
			return wanted
		}
	}
	if attainable > 0 {
		return attainable
	}
	return wanted // no observed point seems to keep the limit at all
}

// upperBound returns how far the limit's upper confidence bound lies above its threshold, on the latent scale, at a
// position in the cube. The limit is safely kept where that is at most 0.
func (l limitModel) upperBound(u []float64) float64 {
	mean, sd := l.process.Predict(u)
	return mean + l.margin*l.sdFactor*sd - l.threshold
}

// violation returns the sum of the limits' upper bounds that are above 0, at a position in the cube. The search ranks
// points by it before it looks at their cost. The metamodel has a process for each response, and a limitModel for each
// limit.
func (m *metamodel) violation(u []float64) (total float64) {
	for _, l := range m.limits {
		total += max(0, l.upperBound(u))
	}
	return total
}

// safest returns the observed point whose worst limit has the lowest upper bound. The run retreats towards that point
// if its decision is not shown to keep the limits.
func (m *metamodel) safest() []float64 {
	worst := make([]float64, len(m.positions))
	for k, u := range m.positions {
		worst[k] = math.Inf(-1)
		for _, l := range m.limits {
			worst[k] = max(worst[k], l.upperBound(u))
		}
		// The point is known to break a limit, whatever the processes make of it.
		if m.problem.IsRuledOut(m.observed[k]) {
			worst[k] = math.Inf(1)
		}
	}
	return m.observed[floats.MinIdx(worst)]
}

// equivalentVisit expresses what the processes know of the limits at a point as the simulations at that point that
// would tell as much. Later phases can then pool it with real simulations. The effort is that of one observation.
func (m *metamodel) equivalentVisit(point []float64, effort int) feasibility.Visit {
	visit := feasibility.Visit{Point: point}
	for _, l := range m.limits {
		mean, sd := l.process.Predict(m.toCube(point))
		// The standard error on the simulator's scale is the one that gives the same upper bound at the safe margin.
		excess := l.process.Value(mean)
		se := (l.process.Value(mean+safeMargin*l.sdFactor*sd) - excess) / safeMargin

		// The mean of w simulations has the standard error √(variance/w). Solve that for w, and keep it finite.
		variance := max(l.residuals.Variance()*float64(effort), se*se, math.SmallestNonzeroFloat64)
		simulations := variance / max(se*se, variance*space.Rounding)
		// A tally needs two numbers to carry a variance.
		n := max(l.residuals.N, 2)
		visit.Excesses = append(visit.Excesses, sample.Tally{
			N: n, Weight: simulations, Mean: excess + l.correction, Squares: variance * (n - 1),
		})
	}
	return visit
}
