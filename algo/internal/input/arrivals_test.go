package input_test

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

var office = openFrom(9, 17, 7.5)

// twoInFive scales two days of every five, so that no day of the week stands out.
func twoInFive(factor float64) func(int) float64 {
	return func(day int) float64 {
		if day%5 == 1 || day%5 == 3 {
			return factor
		}
		return 1
	}
}

func closedOn(days ...int) func(int) float64 {
	return func(day int) float64 {
		if slices.Contains(days, day) {
			return 0
		}
		return 1
	}
}

func shortFridays(day int, hour float64) float64 {
	if day%7 == 4 && hour >= 12 {
		return 0
	}
	return 5 * office(day, hour)
}

func TestASimulatedDayHasTheMeanAndSpreadOfTheLogsOwn(t *testing.T) {
	studytest.Slow(t)
	quietWeekends := scaledBy(commuters, atWeekends(0.15))
	for name, c := range map[string]struct {
		plan   logPlan
		starts string
	}{
		"quiet days":        {logPlan{days: 70, rate: scaledBy(office, twoInFive(0.08))}, "9:00"},
		"quiet weekends":    {logPlan{days: 140, rate: quietWeekends, daySD: 0.2, tick: 1}, "0:00"},
		"late weekends":     {logPlan{days: 364, rate: lateWeekends, daySD: 0.3, from: 3}, "3:00"},
		"short Fridays":     {logPlan{days: 28, rate: shortFridays}, "0:00"},
		"closed weekends":   {logPlan{days: 84, rate: scaledBy(office, atWeekends(0))}, "9:00"},
		"holidays":          {logPlan{days: 60, rate: scaledBy(office, closedOn(9, 30, 31, 32))}, "9:00"},
		"a night shift":     {logPlan{days: 80, rate: openFrom(22, 30, 12), from: 12, daySD: 0.3}, "12:00"},
		"a bar until 2:00":  {logPlan{days: 80, rate: openFrom(18, 26, 12), from: 12, daySD: 0.3}, "12:00"},
		"a busy night ward": {logPlan{days: 80, rate: nightWard, from: 12, daySD: 0.3}, "12:00"},
	} {
		t.Run(name, func(t *testing.T) {
			times := c.plan.times(stream(1))
			wantMean, wantSD := stat.MeanStdDev(dailyCounts(times, c.plan.from), nil)
			// The days are at least as varied as Poisson's, even where a log's happen to be less so.
			wantSD = max(wantSD, math.Sqrt(wantMean))
			f := fitLog(t, cycleFrom(c.starts), times)
			hours := 24.0
			if c.starts == "9:00" {
				hours = 8
			}
			mean, sd := f.countFor(hours)
			wantWithin(t, "the mean", mean, wantMean, 0.02)
			wantWithin(t, "the standard deviation", sd, wantSD, 0.1)
			if f.Warnings != nil {
				t.Error(f.Warnings)
			}
		})
	}
}

// lateWeekends have no morning rush, so that nobody may come for most of what is usually a day's traffic.
func lateWeekends(day int, hour float64) float64 {
	if day%7 >= 5 {
		return 0.05 + openFrom(10, 20, 2)(day, hour)
	}
	return commuters(day, hour)
}

// nightWard never closes, and is busiest at midnight.
func nightWard(_ int, hour float64) float64 { return 5 + 4.5*math.Cos(hour*math.Pi/12) }

func TestAStrayRowOnAClosedDayLeavesTheSpreadAlone(t *testing.T) {
	plan := logPlan{days: 63, rate: scaledBy(scaledBy(office, closedOn(17)), atWeekends(0)), daySD: 0.1}
	times := plan.times(stream(2))
	wantMean, wantSD := stat.MeanStdDev(dailyCounts(times, 0), nil)
	for name, strays := range map[string][]float64{
		"at night on a holiday":   {aMonday + 17*aDay + 1.4*anHour},
		"at noon on a holiday":    {aMonday + 17*aDay + 12*anHour},
		"two on a Sunday":         {aMonday + 13*aDay + 10*anHour, aMonday + 13*aDay + 15*anHour},
		"a month before the rest": {aMonday - 33*aDay + 11*anHour},
		"in a mistyped year":      {aMonday - 3650*aDay + 11*anHour},
	} {
		t.Run(name, func(t *testing.T) {
			f := fitLog(t, cycleFrom("9:00"), withRows(times, strays...))
			mean, sd := f.countFor(8)
			wantWithin(t, "the mean", mean, wantMean, 0.02)
			wantWithin(t, "the standard deviation", sd, wantSD, 0.1)
			if f.Accounts[0].Used != len(times) || f.Inputs[0].Count != len(times) {
				t.Errorf("of %d real rows, it counts %d: %+v", len(times), f.Inputs[0].Count, f.Accounts[0])
			}
			mean, _ = fitLog(t, plainGaps(), withRows(times, strays...)).countFor(8)
			wantWithin(t, "the mean without a cycle", mean, wantMean, 0.02)
		})
	}
}

func TestAHoleInTheLogLowersNoRate(t *testing.T) {
	outage := func(day int, hour float64) float64 {
		if day == 3 && hour > 10 && hour < 16 {
			return 0
		}
		return openFrom(9, 17, 100)(day, hour)
	}
	f := fitLog(t, cycleFrom("9:00"), logPlan{days: 10, rate: outage}.times(stream(3)))
	mean, _ := f.countFor(8)
	wantWithin(t, "the mean", mean, 800, 0.035) // three standard errors; the hole would take 7.5%
	if !f.notes("left out 1 lull") {
		t.Error(f.Notes)
	}
}

func TestEmptyDaysOfAThinLogAreData(t *testing.T) {
	studytest.Slow(t)
	const days = 300
	times := logPlan{days: days, rate: openFrom(9, 17, 0.2)}.times(stream(4))
	mean, _ := fitLog(t, cycleFrom("9:00"), times).countFor(8)
	wantWithin(t, "the mean", mean, float64(len(times))/days, 0.03)
}

func TestAWeeklyCycleKeepsItsWeekdaysWhenADayBeginsAtNoon(t *testing.T) {
	plan := logPlan{days: 70, rate: scaledBy(openFrom(22, 30, 20), atWeekends(3)), from: 12}
	times := plan.times(stream(5))
	// The small hours of Monday end Sunday's night, and those of Saturday end Friday's.
	for starts, want := range map[string]float64{"mon 1:00": 300, "sat 1:00": 100, "sat 22:00": 300} {
		f := fitLog(t, cycleFrom(starts), times)
		mean, _ := f.countFor(5)
		wantWithin(t, "the mean from "+starts, mean, want, 0.1)
		if ends := f.Inputs[0].Rates.Ends; !slices.IsSorted(ends) || ends[len(ends)-1] != 7*24 {
			t.Errorf("the plotted periods end at %v", ends)
		}
	}
}

func TestGapsWithoutACycleCountOnlyOpenTime(t *testing.T) {
	for name, plan := range map[string]logPlan{
		"weekdays":      {days: 28, rate: scaledBy(office, atWeekends(0))},
		"a thin log":    {days: 200, rate: openFrom(9, 17, 1)},
		"a night shift": {days: 20, rate: openFrom(22, 30, 7), from: 12},
		"quiet days":    {days: 70, rate: scaledBy(office, twoInFive(0.1))},
		"minute stamps": {days: 5, rate: openFrom(9, 17, 90), tick: 1},
	} {
		t.Run(name, func(t *testing.T) {
			times := plan.times(stream(6))
			for _, family := range []string{input.Auto, "exponential"} {
				f := fitLog(t, gapsOfFamily(family), times)
				mean, _ := f.countFor(8)
				wantWithin(t, "the mean under "+family, mean, stat.Mean(dailyCounts(times, plan.from), nil), 0.02)
				if !strings.Contains(strings.Join(f.Warnings, ""), "closed from") {
					t.Error(f.Warnings)
				}
			}
		})
	}
}

func TestShortDaysAndSessionsAreNotGaps(t *testing.T) {
	sessions := func(day int, hour float64) float64 {
		opens := float64(day * 7 % 20)
		return openFrom(opens, opens+4, 37.5)(day, hour)
	}
	for name, rate := range map[string]func(int, float64) float64{"short Fridays": shortFridays, "sessions": sessions} {
		p := fitLog(t, plainGaps(), logPlan{days: 40, rate: rate}.times(stream(7))).Inputs[0]
		wantWithin(t, "the mean gap with "+name, p.Mean, anHour/37.5, 0.04)
	}
}

func TestLongGapsThatAreNoNightsStay(t *testing.T) {
	s, now := stream(8), aMonday
	var skewed []float64
	for range 500 {
		now += 30 * math.Exp(1.5*s.Normal())
		skewed = append(skewed, now)
	}
	inDays, stated := plainGaps(), plainGaps()
	inDays.Unit, stated.LongestGap = "days", 5*aDay
	daily := logPlan{days: 20, rate: office}.times(s)
	dailyInDays := slices.Clone(daily)
	for i := range dailyInDays {
		dailyInDays[i] /= aDay
	}
	for name, c := range map[string]struct {
		in    part.Input
		times []float64
	}{
		"skewed gaps":          {gapsOfFamily("lognormal"), skewed},
		"quiet nights":         {plainGaps(), logPlan{days: 200, rate: commuters}.times(s)},
		"rare events":          {plainGaps(), logPlan{days: 400, rate: openFrom(9, 17, 0.03)}.times(s)},
		"a simulation in days": {inDays, dailyInDays},
		"a stated longest gap": {stated, daily},
	} {
		p, last := fitLog(t, c.in, c.times).Inputs[0], len(c.times)-1
		wantWithin(t, "the mean gap of "+name, p.Mean, (c.times[last]-c.times[0])/float64(last), 1e-6)
	}
}

// meanWait is that of 2,000 customers of one server, whose service takes a fixed time.
func meanWait(service float64) func(gap func() float64) float64 {
	return func(gap func() float64) (mean float64) {
		const customers = 2000
		wait := 0.0
		for range customers {
			wait = max(wait+service-gap(), 0)
			mean += wait / customers
		}
		return mean
	}
}

func TestRoundedStampsGiveTheWaitOfTheRealTimes(t *testing.T) {
	studytest.Slow(t)
	for name, c := range map[string]struct {
		in         part.Input
		rate, tick float64
	}{
		"minutes":          {plainGaps(), 150, 1},
		"crowded minutes":  {plainGaps(), 900, 1},
		"quarters":         {plainGaps(), 30, 15},
		"seconds":          {plainGaps(), 3000, 1.0 / 60},
		"a gamma":          {gapsOfFamily("gamma"), 60, 1},
		"rare ties, gamma": {gapsOfFamily("gamma"), 60, 1.0 / 60},
		"a cycle":          {cycleFrom("0:00"), 150, 1},
	} {
		t.Run(name, func(t *testing.T) {
			plan := logPlan{days: int(math.Ceil(1500 / c.rate)), rate: openFrom(0, 24, c.rate), tick: c.tick}
			times := plan.times(stream(9))
			f := fitLog(t, c.in, times)
			// At a load of one half, Pollaczek and Khinchine's formula gives half the service time.
			service := float64(plan.days) * aDay / float64(len(times)) / 2
			wantWithin(t, "the wait", stat.Mean(f.simulate(200, meanWait(service)), nil), service/2, 0.06)
			if !f.notes("spread the arrivals") || f.Refusals != nil || f.Accounts[0].Used != len(times) {
				t.Errorf("%v %v %+v", f.Notes, f.Refusals, f.Accounts)
			}
		})
	}
}

// timetable has so many arrivals at each of the times from 9:00 until 17:00 that lie some minutes apart.
func timetable(days int, every float64, arrivals func() int) (times []float64) {
	for day := range days {
		for at := 9 * anHour; at < 17*anHour; at += every {
			times = append(times, slices.Repeat([]float64{aMonday + float64(day)*aDay + at}, arrivals())...)
		}
	}
	return times
}

// inBatches repeats each time from one to four times.
func inBatches(times []float64) (rows []float64) {
	s := stream(10)
	for _, time := range times {
		rows = append(rows, slices.Repeat([]float64{time}, 1+int(4*s.Uniform()))...)
	}
	return rows
}

func fractionOfTies(gap func() float64) (fraction float64) {
	const draws = 1000
	for range draws {
		if gap() == 0 {
			fraction += 1.0 / draws
		}
	}
	return fraction
}

func TestArrivalsThatReallyCoincideAreNotSpread(t *testing.T) {
	s := stream(11)
	bookedFor := func(chances ...float64) func() int {
		return func() (arrivals int) {
			for _, chance := range chances {
				if s.Uniform() < chance {
					arrivals++
				}
			}
			return arrivals
		}
	}
	for name, times := range map[string][]float64{
		"two at each quarter":   timetable(20, 15, bookedFor(1, 1)),
		"some stay away":        timetable(20, 15, bookedFor(0.85, 0.85, 0.85)),
		"some are overbooked":   timetable(40, 20, bookedFor(0.8, 0.15)),
		"orders to the second":  inBatches(logPlan{days: 20, rate: office, tick: 1.0 / 60}.times(s)),
		"orders to the minute":  inBatches(logPlan{days: 20, rate: office, tick: 1}.times(s)),
		"orders at exact times": inBatches(logPlan{days: 20, rate: office}.times(s)),
	} {
		t.Run(name, func(t *testing.T) {
			want := 1 - float64(len(slices.Compact(slices.Clone(times))))/float64(len(times))
			for _, in := range []part.Input{plainGaps(), cycleFrom("9:00")} {
				f := fitLog(t, in, times)
				got := stat.Mean(f.simulate(300, fractionOfTies), nil)
				wantWithin(t, "the fraction of ties with cycle "+in.Cycle, got, want, 0.05)
			}
			refusals := fitLog(t, gapsOfFamily("gamma"), times).Refusals
			if len(refusals) != 1 || !strings.Contains(refusals[0], "family: auto") {
				t.Errorf("a gamma gets the refusals %q", refusals)
			}
		})
	}
}

func TestATimetableStaysOne(t *testing.T) {
	times := timetable(10, 10, func() int { return 1 })
	if p := fitLog(t, plainGaps(), times).Inputs[0]; p.Min != 10 || p.Max != 10 {
		t.Errorf("its gaps range from %g to %g", p.Min, p.Max)
	}
	pairs := fitLog(t, plainGaps(), timetable(40, 60, func() int { return 2 }))
	if mean, _ := pairs.countFor(8); math.Abs(mean-16) > 0.1 {
		t.Errorf("eight hours of hourly pairs have %g arrivals", mean)
	}
	if mean, sd := fitLog(t, cycleFrom("9:00"), times).countFor(8); mean != 48 || sd != 0 {
		t.Errorf("a day has %g arrivals, with a standard deviation of %g", mean, sd)
	}
}

func TestACycleShowsItsGapsInOpenTime(t *testing.T) {
	times := logPlan{days: 30, rate: office}.times(stream(12))
	p := fitLog(t, cycleFrom("9:00"), times).Inputs[0]
	wantWithin(t, "the mean gap", p.Mean, 30*8*anHour/float64(len(times)), 0.01)
	if !(p.Min >= 0 && p.Min < p.Mean && p.Max > p.Mean && p.Max < 3*anHour) {
		t.Errorf("the gaps range from %g to %g", p.Min, p.Max)
	}
}

func TestEveryRowOfArrivalsIsAccountedFor(t *testing.T) {
	nan := math.NaN()
	in := gapsOfFamily("exponential")
	in.LongestGap, in.Window = 100, 5
	times := []float64{0, 1, 3, nan, 6, 10, 500, 1000, 1002, 1007, nan, 1013}
	account := fitLog(t, in, times).Accounts[0]
	want := part.Omissions{
		{Rows: 2, Reason: part.AsBlank}, {Rows: 2, Reason: "as older than the window"},
		{Rows: 1, Reason: "as alone between breaks"},
	}
	if account.Used != 7 || !slices.Equal(account.LeftOut, want) {
		t.Errorf("got %+v", account)
	}
}

func TestAFitThatIsUnlikeItsLogGivesWayToTheLog(t *testing.T) {
	// Busy days peak in the morning and others in the afternoon, which no one shape of a day can give.
	twoShapes := func(day int, hour float64) float64 {
		if day%5 < 2 {
			return openFrom(9, 13, 40)(day, hour)
		}
		return openFrom(12, 17, 8)(day, hour)
	}
	for name, c := range map[string]struct {
		in   part.Input
		plan logPlan
	}{
		"two shapes of day":     {cycleFrom("9:00"), logPlan{days: 100, rate: twoShapes}},
		"busy and quiet days":   {cycleFrom("9:00"), logPlan{days: 100, rate: scaledBy(office, twoInFive(0.1))}},
		"weekdays that differ":  {cycleFrom("9:00"), logPlan{days: 28, rate: scaledBy(office, atWeekends(0.4))}},
		"a peak with no cycle":  {plainGaps(), logPlan{days: 10, rate: commuters}},
		"varied days, no cycle": {plainGaps(), logPlan{days: 40, rate: office, daySD: 0.4}},
	} {
		t.Run(name, func(t *testing.T) {
			times := c.plan.times(stream(13))
			// The warning that the clock stops at night has a test of its own.
			isAboutTheFit := func(warning string) bool { return !strings.Contains(warning, "count only open time") }
			f := fitLog(t, c.in, times)
			if !f.check.Replays() || !f.notes("replays") || slices.ContainsFunc(f.Warnings, isAboutTheFit) {
				t.Errorf("%+v, with the notes %q and the warnings %q", f.check, f.Notes, f.Warnings)
			}
			if input.CheckArrivals(c.in, times, false).Room > 0 {
				t.Error("it is replayed under a stated belief")
			}
			c.in.Family = "exponential"
			f = fitLog(t, c.in, times)
			if f.check.Replays() || !strings.Contains(strings.Join(f.Warnings, ""), "unlike its log") {
				t.Errorf("a stated family gets %+v, with the warnings %q", f.check, f.Warnings)
			}
		})
	}
}

func TestAReplayKeepsTheBusiestHourOfADay(t *testing.T) {
	// The log is far too long for one θ to hold, so each draw has only some of its days.
	times := logPlan{days: 200, rate: scaledBy(commuters, atWeekends(0.2))}.times(stream(14))
	f := fitLog(t, cycleFrom("7:30"), times)
	counts := make([]float64, 200)
	for _, time := range times {
		if minute := math.Mod(time, aDay); minute >= 7.5*anHour && minute < 8.5*anHour {
			counts[int((time-aMonday)/aDay)]++
		}
	}
	wantMean, wantSD := stat.MeanStdDev(counts, nil)
	mean, sd := f.countFor(1)
	wantWithin(t, "the mean", mean, wantMean, 0.02)
	wantWithin(t, "the standard deviation", sd, wantSD, 0.03)
	if !f.check.Replays() || f.check.Room > len(times)/4 {
		t.Errorf("got %+v for %d arrivals", f.check, len(times))
	}
}

func TestAReplayIsInDoubtByTheStandardErrorOfItsDays(t *testing.T) {
	times := logPlan{days: 30, rate: scaledBy(office, twoInFive(0.2))}.times(stream(15))
	mean, sd := stat.MeanStdDev(dailyCounts(times, 0), nil)
	relativeError := sd / math.Sqrt(30) / mean
	for _, in := range []part.Input{cycleFrom("9:00"), plainGaps()} {
		in.Arrivals = &part.ArrivalCheck{Room: 2 * len(times)}
		kept := input.Keep([]part.Input{in})
		var stats []float64
		for _, time := range times {
			stats = kept.Add(stats, nil, []float64{time})
		}
		// The first coordinate is a day's mean arrivals, or else the mean gap.
		means, sds := make([]float64, len(kept.Parameters())), make([]float64, len(kept.Parameters()))
		kept.Moments(stats, means, sds)
		wantWithin(t, "the relative doubt with cycle "+in.Cycle, sds[0]/means[0], relativeError, 0.1)
	}
}

func TestStatisticsStoredWithoutARecordingServeAReplay(t *testing.T) {
	// They are those of a cycle of one period, with 1,200 arrivals in ten days that do not vary.
	const nodes = 33
	stored := slices.Concat([]float64{1, 1, 288, 1200, 2880, 10, 10}, make([]float64, 2*nodes))
	in := cycleFrom("9:00")
	in.Arrivals = &part.ArrivalCheck{Room: 100}
	f := &fittedLog{kept: input.Keep([]part.Input{in}), stats: stored}
	mean, _ := f.countFor(24)
	wantWithin(t, "the mean", mean, 120, 0.01)
}

func TestOddLogsGiveGapsThatAreNumbers(t *testing.T) {
	s := stream(16)
	steps := []float64{0, 0, 1e-9, 0.5, 1, 7, 200, aDay, 40 * aDay, 1e7, -300, 1e18}
	pick := func(n int) int { return int(s.Uniform() * float64(n)) }
	for range studytest.Size(60, 3000) {
		// Each log mixes three sorts of step, of which the last is rare.
		own := []float64{steps[pick(8)], steps[pick(8)], steps[pick(len(steps))]}
		times := []float64{[]float64{0, -5000, aMonday}[pick(3)]}
		for range 12 + pick(80) {
			times = append(times, times[len(times)-1]+own[pick(41)/20])
		}
		in := []part.Input{plainGaps(), cycleFrom("9:00"), cycleFrom("sun 23:00")}[pick(3)]
		in.Window = []int{0, 0, 12}[pick(3)]
		f := fitLog(t, in, times)
		if _, err := json.Marshal(f.Inputs); err != nil {
			t.Fatalf("%v for %+v and %v", err, in, times)
		}
		if !f.kept.HasEnough(f.stats) {
			continue
		}
		for _, gap := range f.simulate(5, func(gap func() float64) float64 { return min(gap(), gap(), gap()) }) {
			if !(gap >= 0) || math.IsInf(gap, 0) {
				t.Fatalf("a gap is %g for %+v and %v", gap, in, times)
			}
		}
	}
}

func TestCleanLogsAreSeldomReplayedAndNeverRefused(t *testing.T) {
	steady := func(rate float64) func(int, float64) float64 { return openFrom(0, 24, rate) }
	weekly, weekdays := scaledBy(commuters, atWeekends(0.4)), scaledBy(office, atWeekends(0))
	busy, nights := openFrom(9, 17, 80), openFrom(22, 30, 10)
	for name, c := range map[string]struct {
		in   part.Input
		plan logPlan
	}{
		"Poisson, short":            {plainGaps(), logPlan{days: 1, rate: steady(2)}},
		"Poisson, thin":             {plainGaps(), logPlan{days: 60, rate: steady(0.2)}},
		"Poisson, long":             {plainGaps(), logPlan{days: 30, rate: steady(8)}},
		"Poisson, minute stamps":    {plainGaps(), logPlan{days: 1, rate: steady(100), tick: 1}},
		"a gamma, minute stamps":    {gapsOfFamily("gamma"), logPlan{days: 1, rate: openFrom(9, 11, 40), tick: 1}},
		"opening hours":             {plainGaps(), logPlan{days: 21, rate: weekdays}},
		"opening hours, short":      {plainGaps(), logPlan{days: 3, rate: office}},
		"daily, flat":               {cycleFrom("0:00"), logPlan{days: 14, rate: steady(5)}},
		"daily, short":              {cycleFrom("0:00"), logPlan{days: 4, rate: commuters}},
		"daily, long":               {cycleFrom("0:00"), logPlan{days: 120, rate: commuters, daySD: 0.2}},
		"daily, minute stamps":      {cycleFrom("9:00"), logPlan{days: 10, rate: busy, daySD: 0.1, tick: 1}},
		"daily, opening hours":      {cycleFrom("9:00"), logPlan{days: 28, rate: weekdays, daySD: 0.2}},
		"daily, thin":               {cycleFrom("9:00"), logPlan{days: 60, rate: openFrom(9, 17, 0.4)}},
		"daily, a night shift":      {cycleFrom("22:00"), logPlan{days: 30, rate: nights, from: 12, daySD: 0.25}},
		"weekly, short":             {cycleFrom("mon 0:00"), logPlan{days: 14, rate: weekly}},
		"weekly, long":              {cycleFrom("mon 0:00"), logPlan{days: 84, rate: weekly, daySD: 0.15}},
		"weekly, closed at weekend": {cycleFrom("mon 9:00"), logPlan{days: 35, rate: weekdays}},
	} {
		t.Run(name, func(t *testing.T) {
			logs, misfits := studytest.Size(10, 1000), 0
			for seed := range logs {
				in, times := c.in, c.plan.times(stream(1000+seed))
				check := input.CheckArrivals(in, times, true)
				if check.Misfit != "" {
					misfits++
					t.Log(check.Misfit)
				}
				in.Arrivals = &check
				found := input.Profile([]part.Input{in}, input.Reading{Values: times, Stride: 1}, true)
				if p := found.Inputs[0]; found.Refusals != nil || p.Count < p.Needed {
					t.Errorf("log %d is refused: %q, %+v", seed, found.Refusals, p)
				}
			}
			t.Logf("%d of %d logs are unlike their fits", misfits, logs)
			// One in ten logs says nothing against a rate of 5%.
			if misfits > max(logs/20, 1) {
				t.Errorf("%d of %d logs are unlike their fits", misfits, logs)
			}
		})
	}
}
