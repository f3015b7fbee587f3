package posterior

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// This file finds whether a posterior has several separate peaks, which one range for each unknown would hide. The
// posterior is that of a calibration. With several peaks the run warns, and the results show each peak as a separate
// answer.

const (
	// leastModeShare is the share of the draws that a mode must have. A smaller one lies outside a 90% range.
	leastModeShare = 0.04
	// valleyDepth is how many times denser the draws must be on both sides of a valley than within it. The two ends of
	// a ring, as one coordinate shows it, are about three times as dense as its middle.
	valleyDepth = 4
	// valleyLevel is the p-value at which a valley counts. It is small because the widest of many is the one tested.
	valleyLevel = 1e-3
	// fewestInMode is how many independent draws a mode must amount to. One heavy draw in a tail is no mode.
	fewestInMode = 4
)

// Modes parts equally likely draws into groups that have deep valleys between them, and returns the indices of each
// group's draws. A posterior with one peak, a ridge or a plateau is one group. The groups come in the order of the
// coordinates that part them.
//
// The draws may be resampled from weighted ones. A draw that is repeated then counts as less evidence than as many
// distinct ones. Each coordinate should be on the scale on which its prior is even.
func Modes(draws [][]float64) [][]int {
	all := make([]int, len(draws))
	for i := range all {
		all[i] = i
	}
	return splitModes(draws, all, int(math.Ceil(leastModeShare*float64(len(draws)))))
}

// splitModes parts a group of draws into modes with at least so many draws each.
func splitModes(draws [][]float64, group []int, fewest int) [][]int {
	if len(group) < 2*max(fewest, fewestInMode) {
		return [][]int{group}
	}
	for k := range draws[0] {
		coordinate := func(i int) float64 { return draws[i][k] }
		below, above := splitAtValley(group, coordinate, fewest)
		if below != nil && !isRidge(draws, below, above, fewest) {
			return append(splitModes(draws, below, fewest), splitModes(draws, above, fewest)...)
		}
	}
	return [][]int{group}
}

// isRidge reports whether two groups of draws are only the halves of one bent ridge. Such a ridge can pile up at two
// values of one coordinate. But another coordinate then runs on from one half into the other, with no thinning.
func isRidge(draws [][]float64, one, other []int, fewest int) bool {
	const (
		mostOverlap = 0.03 // the share of the draws that the coordinate puts in the wrong half
		// mostThinning compares the density where the halves meet with the mean one between their medians.
		// For two normal modes that overlap as little as the above, it is about 1.4 or more.
		mostThinning = 1.35
	)
	for k := range draws[0] {
		low, high := sortedCoordinate(draws, one, k), sortedCoordinate(draws, other, k)
		if low[len(low)/2] > high[len(high)/2] {
			low, high = high, low
		}
		all := slices.Sorted(slices.Values(slices.Concat(low, high)))
		// If this coordinate sorts the draws into the two halves, the halves meet at this rank.
		meeting := len(low)
		inPlace, _ := slices.BinarySearch(low, all[meeting])
		if misplaced := 2 * (len(low) - inPlace); float64(misplaced) > mostOverlap*float64(len(all)) {
			continue
		}
		coordinate := func(i int) float64 { return draws[i][k] }
		// A coordinate that has a valley of its own does not join the halves.
		if apart, _ := splitAtValley(slices.Concat(one, other), coordinate, fewest); apart != nil {
			continue
		}
		// The spacing where the halves meet is measured over a quarter of the smaller half, to each side.
		reach := max(min(len(low), len(high))/4, 1)
		spacingAtMeeting := (all[meeting+reach] - all[meeting-reach]) / float64(2*reach)
		meanSpacing := (high[len(high)/2] - low[len(low)/2]) / (float64(len(all)) / 2)
		// The spacing of so many distinct draws has a relative standard error of one over the root of their number.
		// Two of those are allowed for.
		distinct := len(slices.Compact(slices.Clone(all[meeting-reach : meeting+reach])))
		if spacingAtMeeting < mostThinning*meanSpacing*(1+2/math.Sqrt(float64(distinct))) {
			return true
		}
	}
	return false
}

func sortedCoordinate(draws [][]float64, group []int, k int) (values []float64) {
	for _, i := range group {
		values = append(values, draws[i][k])
	}
	slices.Sort(values)
	return values
}

// splitAtValley returns the draws on each side of the clearest valley in their places, or nils if there is none. A
// draw's place is its value in the coordinate that is being tried. Each side must have at least the fewest draws.
func splitAtValley(group []int, place func(int) float64, fewest int) (below, above []int) {
	byPlace := func(i, j int) int { return cmp.Compare(place(i), place(j)) }
	order := slices.SortedStableFunc(slices.Values(group), byPlace)
	places := make([]float64, len(order))
	for at, i := range order {
		places[at] = place(i)
	}
	clearest := valleyLevel
	for _, share := range []float64{0, 0.005, 0.01, 0.02, 0.04, 0.08} { // of the draws, that lie within the valley
		inside := int(share * float64(len(places)))
		from, to, ok := widestStretch(places, inside, fewest)
		if !ok {
			break
		}
		width := places[to] - places[from]
		// The valley must be deep as seen from both sides, so the weaker evidence counts.
		p := max(valleyPValue(places[:from+1], inside, width), valleyPValue(places[to:], inside, width))
		if p < clearest {
			cut, _ := slices.BinarySearch(places, places[from]+width/2)
			clearest, below, above = p, order[:cut], order[cut:]
		}
	}
	return below, above
}

// widestStretch returns the ends of the widest stretch of some sorted places that has so many of them strictly inside,
// and at least the fewest on each side.
func widestStretch(places []float64, inside, fewest int) (from, to int, ok bool) {
	widest := 0.0
	for low := fewest - 1; low+inside+1 <= len(places)-fewest; low++ {
		if width := places[low+inside+1] - places[low]; width > widest {
			widest, from, to = width, low, low+inside+1
		}
	}
	return from, to, widest > 0
}

// valleyPValue returns the chance that a valley of some width holds so few draws, if it is really only valleyDepth
// times thinner than the densest half of the sorted places on one side of it.
func valleyPValue(side []float64, inside int, width float64) float64 {
	// Kish's effective sample size, in which a place that is repeated is one draw with that weight.
	squares, repeats := 0.0, 0.0
	for at, place := range side {
		repeats++
		if at+1 == len(side) || side[at+1] != place {
			squares, repeats = squares+repeats*repeats, 0
		}
	}
	independentPerDraw := float64(len(side)) / squares
	if independentPerDraw*float64(len(side)) < fewestInMode {
		return 1
	}
	half, peakWidth := len(side)/2, math.Inf(1)
	for low := 0; low+half < len(side); low++ {
		peakWidth = min(peakWidth, side[low+half]-side[low])
	}
	// Each draw in the peak or the valley falls in the valley with this chance. The binomial distribution function is
	// taken from the beta's, since the counts are not whole.
	chance := width / (width + valleyDepth*peakWidth)
	inPeak, inValley := independentPerDraw*float64(half), independentPerDraw*float64(inside)
	return distuv.Beta{Alpha: inPeak, Beta: inValley + 1}.CDF(1 - chance)
}
