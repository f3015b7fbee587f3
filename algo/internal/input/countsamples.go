package input

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// This file has the statistical tests with which misfit.go compares a log of arrivals with the arrivals that its fit
// generates. Both are counted in windows of time, such as days or hours, which have nothing to do with the key window.
// The tests compare the means, the variances and the distributions of those counts. A test whose name ends in Misfit
// returns a clause that says how the two disagree, or "" if they agree.

// A countSample is the arrivals in some windows of time that are alike, as they were logged and as a fit generates
// them. A window has one count, or one for each of its hours.
type countSample struct{ logged, generated [][]float64 }

// countSamples has a sample for each day of a cycle. Without a cycle it has just one.
type countSamples []countSample

// inWindows counts the arrivals of two series of gaps in windows of a length. It returns nil if the windows are few, or
// mostly empty. misfit.go uses it to compare the spreads of daily and hourly counts. Nil samples never show a misfit.
func inWindows(logged, generated []float64, length float64) countSamples {
	const fewestWindows, fewestArrivals = 5, 0.5
	count := func(gaps []float64) [][]float64 {
		times := floats.CumSum(make([]float64, len(gaps)), gaps)
		windows := times[len(times)-1] / length
		if !(windows >= fewestWindows && fewestArrivals*windows <= float64(len(gaps))) {
			return nil
		}
		return slices.Collect(slices.Chunk(countIn(times, length, int(windows)), 1))
	}
	sample := countSample{logged: count(logged), generated: count(generated)}
	if sample.logged == nil || sample.generated == nil {
		return nil
	}
	return countSamples{sample}
}

// deviations returns each window's squared distance from the mean of them all, so scaled that their mean is unbiased
// for the variance.
func deviations(windows [][]float64) []float64 {
	n, mean := float64(len(windows)), make([]float64, len(windows[0]))
	for _, counts := range windows {
		floats.AddScaled(mean, 1/n, counts)
	}
	squares := make([]float64, len(windows))
	for i, counts := range windows {
		squares[i] = square(floats.Distance(counts, mean, 2)) * n / (n - 1)
	}
	return squares
}

// spreadMisfit compares the variances of the counts. The log's sum of squares is taken to be a multiple of χ², with
// the mean and the variance that the generated windows give it. That is Satterthwaite's approximation.
func (samples countSamples) spreadMisfit(window string) string {
	// A timetable's counts hardly vary, and an arrival on the other side of a window's edge is no disagreement.
	const leastArrivals = 0.5
	// Over all the samples, these are the log's sum of squares, the mean and the variance that the fit gives that sum,
	// and its degrees of freedom.
	var logged, expected, variance, counts float64
	for _, sample := range samples {
		if len(sample.logged) < 2 {
			continue
		}
		freedom := float64(len(sample.logged) - 1)
		mean, spread := stat.MeanVariance(deviations(sample.generated), nil)
		logged += freedom * stat.Mean(deviations(sample.logged), nil)
		expected += freedom * mean
		variance += freedom * spread * (1 + freedom/float64(len(sample.generated)))
		counts += freedom * float64(sample.columnsInUse())
	}
	loggedSD, fittedSD := math.Sqrt(logged/counts), math.Sqrt(expected/counts)
	// A difference must be large enough to matter, and then significant at misfitLevel, the level of all these tests.
	// leastSpreadError is the smallest relative error in the standard deviation that matters.
	if !(math.Abs(loggedSD-fittedSD) > max(leastSpreadError*loggedSD, leastArrivals)) {
		return ""
	}
	if variance > 0 {
		freedom := 2 * expected * expected / variance
		below := distuv.ChiSquared{K: freedom}.CDF(freedom * logged / expected)
		if min(below, 1-below) > misfitLevel/2 {
			return ""
		}
	}
	return fmt.Sprintf("the arrivals in %s have a standard deviation of %s in the log, and of %s in the fit",
		window, countWords(loggedSD), countWords(fittedSD))
}

// columnsInUse returns how many of a window's counts are ever above 0 in the log. The others are closed hours, which
// count as neither tests nor degrees of freedom.
func (sample countSample) columnsInUse() int {
	sums := make([]float64, len(sample.logged[0]))
	for _, counts := range sample.logged {
		floats.Add(sums, counts)
	}
	return floats.Count(func(sum float64) bool { return sum > 0 }, sums)
}

// column returns one of the counts of each window.
func (sample countSample) column(at int) (logged, generated []float64) {
	for _, counts := range sample.logged {
		logged = append(logged, counts[at])
	}
	for _, counts := range sample.generated {
		generated = append(generated, counts[at])
	}
	return logged, generated
}

// totals returns the samples with each window's counts added up. That turns the hourly counts of a day into the day's
// total.
func (samples countSamples) totals() countSamples {
	sum := func(windows [][]float64) (sums [][]float64) {
		for _, counts := range windows {
			sums = append(sums, []float64{floats.Sum(counts)})
		}
		return sums
	}
	totals := make(countSamples, len(samples))
	for i, sample := range samples {
		totals[i] = countSample{logged: sum(sample.logged), generated: sum(sample.generated)}
	}
	return totals
}

// biasedCount looks for a count whose mean in the log differs from its mean in the fit, both significantly and by more
// than the fraction least. It returns the place in the window of the first such count, and its two means.
// The counts share the significance level, by Bonferroni's correction. misfit.go asks this of the days' totals and of
// their hours, and words the finding itself.
func (samples countSamples) biasedCount(least float64) (at int, logged, fitted float64, found bool) {
	tests := 0
	for _, sample := range samples {
		tests += sample.columnsInUse()
	}
	critical := distuv.UnitNormal.Quantile(1 - misfitLevel/2/float64(max(tests, 1)))
	for _, sample := range samples {
		for at := range sample.logged[0] {
			own, generated := sample.column(at)
			logged := stat.Mean(own, nil)
			fitted, variance := stat.MeanVariance(generated, nil)
			// The root of a Poisson count has a variance of a quarter, and is nearly normal even if the count is small.
			// Counts that vary more than Poisson ones widen that variance in proportion.
			dispersion := 1.0
			if variance > fitted {
				dispersion = variance / fitted
			}
			stdErr := math.Sqrt(dispersion / 4 * (1/float64(len(own)) + 1/float64(len(generated))))
			isSure := math.Abs(math.Sqrt(logged)-math.Sqrt(fitted)) > critical*stdErr
			if isSure && math.Abs(logged-fitted) > least*logged {
				return at, logged, fitted, true
			}
		}
	}
	return 0, 0, 0, false
}

// shapeMisfit compares the distributions of the days' totals, by the test of Kolmogorov and Smirnov. It finds a log
// of busy days and quiet ones, whose mean and spread a fit can match with days of a size that never occurs.
func (samples countSamples) shapeMisfit() string {
	// A smaller gap between the two distribution functions does not matter, however significant it is.
	const leastDistance = 0.15
	for _, sample := range samples {
		logged, generated := sample.column(0)
		slices.Sort(logged)
		slices.Sort(generated)
		size := 1 / (1/float64(len(logged)) + 1/float64(len(generated)))
		// This is the test's asymptotic critical value, with the level shared among the samples.
		critical := math.Sqrt(math.Log(2*float64(len(samples))/misfitLevel) / 2 / size)
		if stat.KolmogorovSmirnov(logged, nil, generated, nil) > max(critical, leastDistance) {
			return fmt.Sprintf("the quartiles of a day's arrivals are %s in the log, and %s in the fit",
				quartileWords(logged), quartileWords(generated))
		}
	}
	return ""
}

// quartileWords lists the three quartiles of some counts, for a message.
func quartileWords(sorted []float64) string {
	at := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, sorted, nil) }
	return fmt.Sprintf("%.0f, %.0f and %.0f", at(0.25), at(0.5), at(0.75))
}
