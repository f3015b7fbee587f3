package input_test

import (
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/part"
)

func TestADayHasItsArrivalsWhetherItsNightIsSimulatedOrNot(t *testing.T) {
	for name, c := range map[string]struct {
		plan      logPlan
		openDays  float64
		openHours float64
	}{
		"weekdays":      {logPlan{days: 28, rate: scaledBy(office, atWeekends(0))}, 20, 8},
		"two days":      {logPlan{days: 2, rate: openFrom(9, 17, 40)}, 2, 8},
		"a thin log":    {logPlan{days: 200, rate: openFrom(9, 17, 0.6)}, 200, 8},
		"a night shift": {logPlan{days: 20, rate: openFrom(22, 30, 7), from: 12}, 20, 8},
		"short Fridays": {logPlan{days: 28, rate: shortFridays}, 28, 8},
		"long hours":    {logPlan{days: 14, rate: openFrom(7, 24, 10), tick: 1}, 14, 17},
	} {
		t.Run(name, func(t *testing.T) {
			times := c.plan.times(stream(21))
			check, follows := input.CheckOpeningHours(plainGaps(), times)
			if !follows {
				t.Fatal("it finds no opening hours")
			}
			f := fitLog(t, cycleFrom(check.Opens), times)
			for _, hours := range []float64{c.openHours, 24} {
				mean, _ := f.countFor(hours)
				wantWithin(t, "a day's arrivals from "+check.Opens, mean, float64(len(times))/c.openDays, 0.02)
			}
		})
	}
}

func TestALogThatDoesNotFollowItsHoursWarnsOfItsClock(t *testing.T) {
	visits := func(day int, hour float64) float64 {
		begins := float64(9 + 2*(day%4))
		return openFrom(begins, begins+2, 40)(day, hour)
	}
	windowed := plainGaps()
	windowed.Window = 100
	for name, c := range map[string]struct {
		in   part.Input
		rate func(int, float64) float64
	}{
		"lunchtimes":             {plainGaps(), openFrom(12, 14, 40)},
		"visits at varied hours": {plainGaps(), visits},
		"a stated family":        {gapsOfFamily("exponential"), office},
		"a window":               {windowed, office},
	} {
		times := logPlan{days: 12, rate: c.rate}.times(stream(22))
		if check, follows := input.CheckOpeningHours(c.in, times); follows {
			t.Errorf("%s: it opens at %s", name, check.Opens)
		}
		if warnings := fitLog(t, c.in, times).Warnings; !strings.Contains(strings.Join(warnings, ""), "open time") {
			t.Errorf("%s: the warnings are %q", name, warnings)
		}
	}
	neverClosed := logPlan{days: 60, rate: commuters}.times(stream(23))
	if check, follows := input.CheckOpeningHours(plainGaps(), neverClosed); follows {
		t.Errorf("a log with quiet nights opens at %s", check.Opens)
	}
}

func TestInputsThatFollowTheirHoursStartWhenTheFirstOpens(t *testing.T) {
	for first, openings := range map[string][]string{"8:00": {"9:05", "8:00", "12:00"}, "23:30": {"0:15", "23:30"}} {
		inputs := []part.Input{plainGaps()}
		for _, opens := range openings {
			in := plainGaps()
			in.Arrivals = &part.ArrivalCheck{Opens: opens}
			inputs = append(inputs, in)
		}
		input.FollowOpeningHours(inputs)
		if inputs[0].Cycle != "" {
			t.Error("an input without opening hours got a cycle")
		}
		for _, in := range inputs[1:] {
			if in.Cycle != "day" || in.Starts != first {
				t.Errorf("of %q, one has the cycle %q from %q", openings, in.Cycle, in.Starts)
			}
		}
	}
}

func TestACycleIsNotFittedToArrivalsThatAreSpacedOtherwise(t *testing.T) {
	// gammaGaps has arrivals from 9:00 to 17:00, five minutes apart on average. A shape of 1 makes them Poisson.
	gammaGaps := func(days int, shape float64) (times []float64) {
		s := stream(24)
		for day := range days {
			for at := 9*anHour + 5*s.Uniform(); at < 17*anHour; at += 5 * s.Gamma(shape) / shape {
				times = append(times, aMonday+float64(day)*aDay+at)
			}
		}
		return times
	}
	for shape, replays := range map[float64]bool{0.5: true, 1: false, 2: true} {
		if check, _ := input.CheckOpeningHours(plainGaps(), gammaGaps(4, shape)); check.Replays() != replays {
			t.Errorf("gaps of shape %g get %+v", shape, check)
		}
	}
	if check, follows := input.CheckOpeningHours(plainGaps(), gammaGaps(2, 5)); follows {
		t.Errorf("two days of even gaps, which are too few to replay, get %+v", check)
	}
}
