package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// This file cuts a log of arrivals into stretches, usually days, for the case in which the log is replayed in place of
// a fit. It stores them among the statistics, and works out the shown coordinates of θ for a weighted mix of them.
// Each of the two learners of arrivals has its own way to do the cutting and the showing.
// replay.go draws the weights.

// A recording is a log of arrivals, cut into stretches that a simulation can live through in any order.
// Its times are whole numbers of steps, which are exact to add up and short to send.
type recording struct {
	perUnit float64 // the steps in the input's unit
	pools   []pool  // one for each day of a cycle, or else one in all
}

// A pool is the stretches that may stand for each other, such as all Mondays, in rising order of their arrivals.
type pool struct {
	stretches []stretch
	recorded  float64 // how many the log has, which is more if only some are kept, and 0 for a closed day
}

// A stretch is the times of some arrivals from its own beginning, and then its length.
type stretch []float64

func (s stretch) times() []float64 { return s[:len(s)-1] }
func (s stretch) length() float64  { return s[len(s)-1] }

// newRecording makes a recording from pools of stretches in seconds, which it overwrites. The input's unit has so many
// seconds. An empty pool becomes a day without arrivals. Of a very long log it keeps evenly spaced stretches.
func newRecording(pools [][]stretch, unit float64) *recording {
	const (
		stepsInGap  = 1e4     // at least, in the mean gap
		mostNumbers = 1 << 18 // in all, since checkpoints hold them
	)
	var numbers, seconds float64
	for _, own := range slices.Concat(pools...) {
		numbers += float64(len(own))
		seconds += own.length()
	}
	// A step is a second, or a power of ten less if that is needed to keep the rounding slight.
	perSecond := math.Pow10(int(max(math.Ceil(math.Log10(stepsInGap*numbers/seconds)), 0)))
	r := &recording{perUnit: perSecond * unit}
	for _, stretches := range pools {
		p := pool{recorded: float64(len(stretches))}
		if len(stretches) == 0 {
			stretches = []stretch{{daySeconds}}
		}
		slices.SortStableFunc(stretches, func(a, b stretch) int { return len(a) - len(b) })
		kept := min(len(stretches), int(math.Ceil(float64(len(stretches))*mostNumbers/numbers)))
		for k := range kept {
			// This is the middle one of the k-th of kept equal parts, so the kept stretches range from quiet to busy.
			own := stretches[(2*k+1)*len(stretches)/(2*kept)]
			for i := range own {
				own[i] = math.Round(own[i] * perSecond)
			}
			p.stretches = append(p.stretches, own)
		}
		r.pools = append(r.pools, p)
	}
	return r
}

// largest returns the most numbers in any stretch. It sets the room that a draw of θ needs for one stretch.
func (r *recording) largest() (most int) {
	for _, p := range r.pools {
		most = max(most, len(p.stretches[len(p.stretches)-1]))
	}
	return most
}

// recordingMark begins a recording among the statistics. Those of every fit begin with a count, which is never
// negative, so statistics that were stored without a recording can be told apart.
const recordingMark = -1

// appendTo writes the recording as numbers. Checkpoints hold this layout.
func (r *recording) appendTo(stats []float64) []float64 {
	stats = append(stats, recordingMark, r.perUnit, float64(len(r.pools)))
	for _, p := range r.pools {
		stats = append(stats, p.recorded, float64(len(p.stretches)))
		for _, own := range p.stretches {
			stats = append(stats, float64(len(own)))
			stats = append(stats, own...)
		}
	}
	return stats
}

// readRecording is the inverse of appendTo. If the statistics have no recording, it reads nothing and returns nil.
func readRecording(stats *numberReader) *recording {
	if !stats.skip(recordingMark) {
		return nil
	}
	r := &recording{perUnit: stats.number(), pools: make([]pool, stats.integer())}
	for i := range r.pools {
		p := pool{recorded: stats.number(), stretches: make([]stretch, stats.integer())}
		for k := range p.stretches {
			p.stretches[k] = stats.list()
		}
		r.pools[i] = p
	}
	return r
}

// recording returns the whole days of the log, with a pool for each day of the cycle. It returns nil if an open day of
// the cycle has no whole day, or if the days are too few to show how they differ.
func (l *cycleLearner) recording(column []float64) *recording {
	c := l.logOf(column).calendar
	if c == nil {
		return nil
	}
	isOpen := make([]bool, c.cycleDays)
	for _, day := range c.loggedDays() {
		isOpen[day.index%c.cycleDays] = isOpen[day.index%c.cycleDays] || day.arrivals > 0
	}
	pools := make([][]stretch, c.cycleDays)
	spare := 0 // the days beyond each pool's first, which are what shows how days differ
	for i, days := range c.wholeDays() {
		if !isOpen[i] {
			continue
		}
		if len(days) == 0 {
			return nil
		}
		for _, day := range days {
			pools[i] = append(pools[i], append(c.timesOn(day), daySeconds))
		}
		spare += len(days) - 1
	}
	const fewestSpare = 2
	if spare < fewestSpare {
		return nil
	}
	return newRecording(pools, l.unitSeconds())
}

// describeReplay shows the weighted mean volumes of the recorded days. As day_sd it shows how much their totals vary
// beyond what Poisson's distribution gives. The function that it returns is called for each draw of θ, with a weight
// for each stretch. It rewrites coordinates that begin as a draw of the fitted cycle.
func (l *cycleLearner) describeReplay(r *recording) func(weights [][]float64, shown, form []float64) {
	hourSteps := hourSeconds * r.perUnit / l.unitSeconds()
	counts := make([][][]float64, len(r.pools)) // by pool, stretch and hour
	for day, p := range r.pools {
		for _, own := range p.stretches {
			counts[day] = append(counts[day], countIn(own.times(), hourSteps, dayHours))
		}
	}
	return func(weights [][]float64, shown, form []float64) {
		fit, fittedVolume := cycleForm(form), shown[shownVolume]
		shown[shownVolume] = 0
		// The details are the volumes in parts of the cycle. They and the total are added up again below, hour by hour.
		clear(shown[shownDetails:])
		var excess, squares float64 // of the days' variances over Poisson's, and of their means
		for day, p := range r.pools {
			byHour := make([]float64, dayHours)
			var mean, second float64
			for i, weight := range weights[day] {
				floats.AddScaled(byHour, weight, counts[day][i])
				arrivals := float64(len(p.stretches[i].times()))
				mean += weight * arrivals
				second += weight * arrivals * arrivals
			}
			for hour, arrivals := range byHour {
				from := fit.dayStart(l.days()) + day*dayBins + hour*hourBins
				l.addVolumes(shown, from, from+hourBins, arrivals/hourBins)
			}
			excess += second - mean*mean - mean
			squares += mean * mean
		}
		shown[shownDaySD] = math.Sqrt(max(excess, 0) / squares)
		// The fitted rates follow the volume that is shown, so that it is true of them too.
		floats.Scale(shown[shownVolume]/fittedVolume, fit.rates())
	}
}

// recording returns the log's days, in open time. A log of few days, or of days with few arrivals, is cut into equal
// lengths of time instead.
func (l *gapsLearner) recording(column []float64) *recording {
	const fewestDays, fewestInDay = 5, 5
	// The stretches are made of the gaps, from which nights and breaks have been left out.
	g := gapsOf(&l.input, column)
	if len(g.gaps) < fewestToCheck || floats.Sum(g.gaps) == 0 {
		return nil
	}
	pieces := g.byDay()
	if len(pieces) < fewestDays || len(g.gaps) < fewestInDay*len(pieces) {
		pieces = cutEvenly(g.gaps)
	}
	var stretches []stretch
	for _, gaps := range pieces {
		times := floats.CumSum(make([]float64, len(gaps)), gaps)
		floats.Scale(g.log.unit, times)
		// The stretch ends with its last arrival, so that time is also its length.
		stretches = append(stretches, append(times, times[len(times)-1]))
	}
	return newRecording([][]stretch{stretches}, g.log.unit)
}

// cutEvenly cuts gaps into pieces that take about the same time.
func cutEvenly(gaps []float64) (pieces [][]float64) {
	// Long pieces keep more of the order, and many give a fairer range. The square root balances the two.
	length := floats.Sum(gaps) / math.Ceil(math.Sqrt(float64(len(gaps)))/2)
	first, elapsed := 0, 0.0
	for i, gap := range gaps {
		elapsed += gap
		if elapsed >= length || i == len(gaps)-1 {
			pieces = append(pieces, gaps[first:i+1])
			first, elapsed = i+1, math.Mod(elapsed, length)
		}
	}
	return pieces
}

// describeReplay shows the mean and the standard deviation of the gaps, over the weighted stretches.
func (l *gapsLearner) describeReplay(r *recording) func(weights [][]float64, shown, form []float64) {
	stretches := r.pools[0].stretches
	counts, sums := make([]float64, len(stretches)), make([]float64, len(stretches))
	squares := make([]float64, len(stretches))
	for i, own := range stretches {
		counts[i], sums[i] = float64(len(own.times())), own.length()/r.perUnit
		previous := 0.0
		for _, time := range own.times() {
			squares[i] += square((time - previous) / r.perUnit)
			previous = time
		}
	}
	// Only an input of the family auto is replayed, so its shown coordinates are [mean, sd].
	return func(weights [][]float64, shown, _ []float64) {
		count := floats.Dot(weights[0], counts)
		mean := floats.Dot(weights[0], sums) / count
		shown[0], shown[1] = mean, math.Sqrt(max(floats.Dot(weights[0], squares)/count-mean*mean, 0))
	}
}
