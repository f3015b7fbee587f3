package trustregion

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file resizes the region after each step. It works on sections, each of which is the fitted model along one line
// through the centre (sections.go). A classical trust region sets its radius by the ratio of actual to predicted
// reduction, which under noise is mostly chance. This one weighs bias against variance, along each of its directions. A
// narrow region fits a quadratic well, but its differences drown in noise. So each radius tends to a few times the step
// that was just taken, or a few standard errors of the position of the minimum, whichever is more.

// The most that one round may shrink or widen a radius, as factors.
const (
	mostShrinkage = 0.5
	mostGrowth    = 1.8
)

// resize changes the region's radius along each of some sections, given the step that was just taken.
// It also updates what the search reports of its progress. MayGrow is false if this round or the last has failed. A
// section that crosses an equation leaves a linear equality constraint, so nothing can be simulated along it.
func (s *Search) resize(f *fit, sections []section, step []float64, mayGrow bool) {
	stiffnesses := make([]float64, len(sections))
	for k, sec := range sections {
		if !sec.crossesEquation {
			stiffnesses[k] = s.stiffness(f, sec)
		}
	}
	s.assessNoise(f, sections, stiffnesses)

	greatest := 1.0
	if mayGrow {
		greatest = mostGrowth
	}
	factors := s.idealRadii(sections, stiffnesses, step)
	for k, sec := range sections {
		factors[k] = math.Sqrt(factors[k]) // go only halfway, on a logarithmic scale, since one round is noisy
		// A step that ran to the region's edge down a real slope shows that the minimum lies further on.
		const nearEdge = 0.9
		if math.Abs(vector.Dot(step, sec.direction)) > nearEdge && math.Abs(sec.slope) > 3*sec.slopeSE {
			factors[k] = mostGrowth
		}
		factors[k] = min(max(factors[k], mostShrinkage), greatest)
		// Nothing is known across an equation. Those sections come last, and keep in proportion to the others.
		if sec.crossesEquation && k > 0 {
			factors[k] = stat.GeometricMean(factors[:k], nil)
		}
	}

	if !s.hasCrossTerms { // the sections are then along the region's own axes
		s.stretch(factors)
		return
	}
	// Each section's direction, scaled by its factor and taken from local to the space's coordinates, becomes an axis
	// of the new region.
	var axes [][]float64
	for k, sec := range sections {
		axes = append(axes, vector.Scaled(factors[k], s.frame.numeric(sec.direction)))
	}
	s.reshape(axes)
}

// stiffness returns how firmly the problem holds the minimum in place along a section. An error e in the slope moves
// the minimum by about e/stiffness radii. In the plainest case the stiffness is the curvature.
func (s *Search) stiffness(f *fit, sec section) float64 {
	// A limit that binds holds the point as a curvature would, in so far as the section crosses it. The multipliers are
	// the limits' Lagrange multipliers, which are 0 for a limit that does not bind.
	curvature := sec.curvature
	for limit, multiplier := range s.multipliers {
		slopes := f.model.slopes(sample.Excess(limit))
		along := vector.Dot(slopes, sec.direction)
		curvature += multiplier * along * along / cmp.Or(2*vector.Norm(slopes), 1)
	}
	// A slope that is surely not noise holds it too, against a bound or against the region's edge.
	meritSlope := vector.Dot(f.model.merit(s.MeritWeights()).slopes, sec.direction)
	return max(curvature, math.Abs(meritSlope)-2*sec.slopeSE)
}

// idealRadii returns the radius that each section should have, as a multiple of its present one.
func (s *Search) idealRadii(sections []section, stiffnesses, step []float64) []float64 {
	const (
		steps = 2 // the radius should hold this many steps like the last
		// Noise that common random numbers do not cancel shows in the square's coefficient. A wider region lessens its
		// effect, so the radius should be this many of those standard errors of the minimum.
		squareErrors = 4
		// Noise in the slope itself is no less in a wider region. But the region must hold the centre's wandering.
		slopeErrors = 2
	)
	damping := s.noiseDamping()
	radii := make([]float64, len(sections))
	highestRise := 0.0 // of the merit, from the centre to the edge of the new region, along any section
	for k, sec := range sections {
		if sec.crossesEquation {
			continue
		}
		radii[k] = math.Inf(1) // if the model is exactly flat, look further
		if stiffnesses[k] > 0 {
			forNoise := (damping*squareErrors*sec.squareSE + slopeErrors*sec.slopeSE) / stiffnesses[k]
			radii[k] = math.Hypot(steps*vector.Dot(step, sec.direction), forNoise)
		}
		highestRise = max(highestRise, stiffnesses[k]*min(radii[k], 1)*min(radii[k], 1))
	}

	// A section along which the merit rises far less than along the steepest would be drowned by the model's error
	// along that one. So it is widened until it has this fraction of the highest rise.
	const leastRise = 0.02
	for k, stiffness := range stiffnesses {
		if stiffness > 0 {
			radii[k] = max(radii[k], math.Sqrt(leastRise*highestRise/stiffness))
		}
	}
	return radii
}

// noiseDamping returns how far noise counts as a reason to widen the region, from 0 to 1.
// It is below 1 if the latest rounds were much noisier at their probes than at their centres. The noise then comes from
// the region's width, and widening the region would only make it worse.
func (s *Search) noiseDamping() float64 {
	const (
		rounds      = 4
		chanceRatio = 1.5 // of the two variances, that chance can explain
	)
	var atCentre, overall float64
	for _, r := range s.rounds[max(0, len(s.rounds)-rounds):] {
		for p, merits := range r.merits(s.MeritWeights()) {
			squares := sample.WeightedTally(merits, r.Weights).Squares
			overall += squares / float64(len(r.Values))
			// This is the round's centre. Its other points are the probes.
			if p == currentPoint {
				atCentre += squares
			}
		}
	}
	if overall <= chanceRatio*atCentre {
		return 1
	}
	return max(chanceRatio*atCentre/overall, 0)
}

// assessNoise sets the search's expected regret, and notes whether the fit shows anything that is surely not noise.
// Both serve only the run's warnings.
func (s *Search) assessNoise(f *fit, sections []section, stiffnesses []float64) {
	const (
		significant = 5  // standard errors; so many, because a run makes hundreds of these tests
		leastGroups = 24 // that it takes to trust a standard error so far out
	)
	s.regret = 0
	for k, sec := range sections {
		if sec.crossesEquation {
			continue
		}
		isSignal := math.Abs(sec.slope) > significant*sec.slopeSE || sec.curvature > 2*significant*sec.squareSE
		// The fit has one influence for each independent group of simulations.
		if isSignal && len(f.influences) >= leastGroups {
			s.hasFoundSignal = true
		}
		// On a parabola of curvature c, an error e in the slope misses the minimum by e/c, which costs e²/2c.
		if stiffnesses[k] > 0 {
			s.regret += sec.slopeSE * sec.slopeSE / (2 * stiffnesses[k])
		}
	}
}
