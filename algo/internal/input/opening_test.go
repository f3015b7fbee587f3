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
			opens := input.OpeningTime(plainGaps(), times)
			if opens == "" {
				t.Fatal("it finds no opening hours")
			}
			f := fitLog(t, cycleFrom(opens), times)
			for _, hours := range []float64{c.openHours, 24} {
				mean, _ := f.countFor(hours)
				wantWithin(t, "a day's arrivals from "+opens, mean, float64(len(times))/c.openDays, 0.02)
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
		if opens := input.OpeningTime(c.in, times); opens != "" {
			t.Errorf("%s: it opens at %s", name, opens)
		}
		if warnings := fitLog(t, c.in, times).Warnings; !strings.Contains(strings.Join(warnings, ""), "open time") {
			t.Errorf("%s: the warnings are %q", name, warnings)
		}
	}
	neverClosed := logPlan{days: 60, rate: commuters}.times(stream(23))
	if opens := input.OpeningTime(plainGaps(), neverClosed); opens != "" {
		t.Errorf("a log with quiet nights opens at %s", opens)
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
