package input

import (
	"math"

	"github.com/simsweep/simsweep/algo/random"
)

// This file fits the rare groups of an input that is split by the labels of another column. See [groupsLearner].

// A rareFit is the belief about a group with too few observations to show their own spread. Its level is their mean,
// which owes nothing to the other groups: a surgery is not shorter because visits are short. Only the spread is
// borrowed. That decides both how much its draws vary and how much its level is in doubt.
type rareFit struct {
	plainFit
	// isVague tells that the level is in doubt by about half of itself or more. A belief whose
	// mean stays at the rows' own then reaches too little above it, as it does for one value of a skewed amount.
	isVague bool
}

// problem replaces the plain fit's warnings about scarce data. The caller fills in the group's name, and adds the
// advice.
func (f *rareFit) problem(bool) string {
	if f.isVague {
		return "%s has so few observations of so variable an amount that its level may lie above its range; "
	}
	return ""
}

// A commonSpread is how much the observations of an input vary within their groups.
type commonSpread struct {
	variance   float64
	relative   float64 // the variance over the squared mean
	dispersion float64 // the variance over the mean, which is 1 for Poisson's counts
	all        *sample // the observations of all groups
}

// newCommonSpread averages over some groups, each by its degrees of freedom. A sample's plain tally has its count, its
// mean and, as second, its sum of squared deviations.
func newCommonSpread(groups []*sample, all *sample) commonSpread {
	var variance, relative, dispersion tally
	add := func(t tally) {
		if t.n <= 1 {
			return
		}
		own := t.second / (t.n - 1)
		variance.add(own, t.n-1)
		if t.mean > 0 {
			relative.add(own/square(t.mean), t.n-1)
			dispersion.add(own/t.mean, t.n-1)
		}
	}
	for _, group := range groups {
		add(group.plain)
	}
	if variance.n == 0 { // every group has one observation, so only the spread between them is known
		add(all.plain)
	}
	return commonSpread{variance: variance.mean, relative: relative.mean, dispersion: dispersion.mean, all: all}
}

// borrowedRows is how many degrees of freedom the common spread counts as, beside a rare group's own.
// It is small, because groups may well differ in their spread.
const borrowedRows = 2

// newRareFit returns the fit of a rare group of single numbers, or nil if the group has no use for a borrowed spread.
func newRareFit(l *plainLearner, data *sample, common commonSpread) *rareFit {
	lowest, _ := common.all.ends()
	isSigned := lowest < 0
	family := rareFamily(l, common.all)
	n, mean := data.plain.n, data.plain.mean
	if family == nil {
		return nil
	}
	if family.whole && mean == 0 { // a few zeros do not show that a count is never more: this is Jeffreys' prior
		mean = 0.5 / n
	}

	// Amounts that cannot be negative vary in proportion to their level, and small counts vary by more than that.
	borrowed := common.relative * mean * mean
	if isSigned {
		borrowed = common.variance
	} else if family.whole {
		borrowed = max(borrowed, min(common.dispersion, 1)*mean)
	}
	freedom := max(n-1, 0) + borrowedRows
	// This pools the group's own sum of squared deviations, which is plain.second, with the borrowed variance.
	variance := (data.plain.second + borrowedRows*borrowed) / freedom
	if variance == 0 || mean == 0 && !isSigned {
		return nil
	}

	p := &posterior{best: make([]float64, len(family.parameters))}
	matchMoments(family, mean, variance, isSigned, p.best)
	p.draw = func(s *random.Stream, theta []float64) {
		// The logarithm of an estimate of a variance has a variance of about 2 over its degrees of freedom.
		drawn := variance * math.Exp(s.Normal()*math.Sqrt(2/freedom))
		switch family.name { // these have no spread apart from their level
		case "exponential":
			drawn = mean * mean
		case "poisson":
			drawn = mean
		}
		if isSigned {
			matchMoments(family, mean+s.Normal()*math.Sqrt(drawn/n), drawn, true, theta)
			return
		}
		// A lognormal factor with a mean of 1 keeps the level positive, and on average where the rows have it.
		const widest = 2 // With a larger variance of the logarithm, a few draws would make up that average.
		logVariance := min(drawn/(mean*mean)/n, widest)
		factor := math.Exp(s.Normal()*math.Sqrt(logVariance) - logVariance/2)
		matchMoments(family, mean*factor, drawn*factor*factor, false, theta)
	}
	const vague = 0.2 // the squared relative error of the level
	return &rareFit{
		plainFit: plainFit{learner: l, data: data, family: family, posterior: p},
		isVague:  !isSigned && variance/n > vague*mean*mean,
	}
}

// rareFamily returns the stated family, or for auto one whose draws are of the same sort as the input's observations.
// It returns nil for recorded values that are to be drawn as they are, and for a yes or no, whose level
// decides its spread.
func rareFamily(l *plainLearner, all *sample) *distribution {
	lowest, _ := all.ends()
	switch {
	case l.Family == "bernoulli":
		return nil
	case l.Family != Auto:
		return l.family
	case all.isBinary(), all.whole && lowest < 0: // no family has whole numbers of both signs
		return nil
	case lowest < 0:
		return named("normal")
	case all.whole:
		return named("negative-binomial")
	}
	return named("lognormal")
}

// matchMoments sets a family's parameters to those with a mean, and as near to a variance as the family can come.
// Unless isSigned is true, a triangle is kept from reaching below 0.
func matchMoments(family *distribution, mean, variance float64, isSigned bool, theta []float64) {
	relative := variance / (mean * mean)
	switch family.name {
	case "normal":
		theta[0], theta[1] = mean, math.Sqrt(variance)
	case "lognormal":
		theta[0], theta[1] = math.Log(mean)-math.Log1p(relative)/2, math.Sqrt(math.Log1p(relative))
	case "gamma":
		theta[0], theta[1] = 1/relative, mean*relative
	case "weibull":
		const power = -1.086 // The coefficient of variation to this power is the shape, within a few percent.
		theta[0] = math.Pow(math.Sqrt(relative), power)
		theta[1] = mean / math.Gamma(1+1/theta[0])
	case "triangular":
		reach := math.Sqrt(6 * variance)
		if !isSigned {
			reach = min(reach, mean)
		}
		theta[0], theta[1], theta[2] = mean-reach, mean, mean+reach
	case "negative-binomial":
		// The family cannot vary less than Poisson's, which it matches at its largest size.
		theta[0], theta[1] = mean, largestSize
		if variance > mean {
			theta[1] = min(mean*mean/(variance-mean), largestSize)
		}
	default: // the exponential and Poisson's
		theta[0] = mean
	}
}
