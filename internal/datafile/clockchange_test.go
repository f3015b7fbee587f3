package datafile

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"
)

// A habit is how a made-up system's arrivals follow the local clock.
type habit struct {
	perDay        float64
	opens, closes float64 // hours
	peak          float64 // how much the rush hour adds to the rate, as a multiple of it
	weekendDelay  float64 // hours
	burstiness    float64 // the spread of the logarithm of each hour's rate
}

func randomHabit(random *rand.Rand) habit {
	h := habit{perDay: 5 * math.Pow(100, random.Float64()), closes: 24, burstiness: 0.5 * random.Float64()}
	if random.IntN(2) == 0 {
		h.opens, h.closes = float64(6+random.IntN(5)), float64(15+random.IntN(7))
	}
	h.peak, h.weekendDelay = float64(2*random.IntN(3)), float64(random.IntN(3))
	return h
}

// arrivals returns the clock readings of so many days, from a date.
func (h habit) arrivals(random *rand.Rand, first time.Time, days int) (readings []time.Time) {
	const rushHour = 12
	rate := h.perDay / (h.closes - h.opens + 2*h.peak)
	for day := range days {
		date, delay := first.AddDate(0, 0, day), 0.0
		if date.Weekday() == time.Saturday || date.Weekday() == time.Sunday {
			delay = h.weekendDelay
		}
		for hour := h.opens; hour < h.closes; hour++ {
			rush := h.peak * math.Exp(-(hour-rushHour)*(hour-rushHour))
			own := rate * (1 + rush) * math.Exp(h.burstiness*random.NormFloat64())
			for at := random.ExpFloat64() / own; at < 1; at += random.ExpFloat64() / own {
				readings = append(readings, date.Add(time.Duration((hour+delay+at)*float64(time.Hour))))
			}
		}
	}
	return readings
}

func secondsOf(readings []time.Time) []float64 {
	return sequence(len(readings), func(k int) float64 { return float64(readings[k].Unix()) })
}

func TestCleanLogsShowNoJump(t *testing.T) {
	logs := 100
	if os.Getenv("SOAK") != "" {
		logs = 1000
	}
	random := rand.New(rand.NewPCG(3, 4))
	for range logs {
		h, first := randomHabit(random), time.Date(2015, 1, 1+random.IntN(3650), 0, 0, 0, 0, time.UTC)
		if change, found := findJump(secondsOf(h.arrivals(random, first, 10+random.IntN(355)))); found {
			t.Errorf("%+v from %v jumps at %s", h, first, Date.Write(change.instant))
		}
	}
}

func TestOtherChangesOfHabitAreNoJump(t *testing.T) {
	office := habit{perDay: 150, opens: 9, closes: 17, peak: 2}
	earlier := office
	earlier.opens = 8
	random, first := rand.New(rand.NewPCG(5, 6)), time.Date(2025, 2, 9, 0, 0, 0, 0, time.UTC)

	// It opens an hour earlier from the day on which America's clocks change, and nothing else moves.
	before := office.arrivals(random, first, 28)
	times := secondsOf(append(before, earlier.arrivals(random, first.AddDate(0, 0, 28), 14)...))
	if _, found := findJump(times); found {
		t.Error("longer hours are taken for a jump")
	}
	// Everything moves, but four days before that change.
	times = secondsOf(office.arrivals(random, first, 42))
	for k := range times {
		if times[k] > float64(first.AddDate(0, 0, 24).Unix()) {
			times[k] -= hourSeconds
		}
	}
	if _, found := findJump(times); found {
		t.Error("a new timetable is taken for a jump")
	}
}

func TestALogInUTCNeedsItsZone(t *testing.T) {
	office := habit{perDay: 60, opens: 9, closes: 17, peak: 2, burstiness: 0.2}
	for name, change := range map[string]string{
		"America/Chicago": "2025-03-09", "America/Los_Angeles": "2024-11-03", "Europe/London": "2025-10-26",
		"Australia/Melbourne": "2025-04-06", "Pacific/Auckland": "2025-09-28",
	} {
		location, err := time.LoadLocation(name)
		must(t, err)
		date, err := time.Parse(time.DateOnly, change)
		must(t, err)
		readings := office.arrivals(rand.New(rand.NewPCG(7, 8)), date.AddDate(0, 0, -20), 40)
		file := linesOf("at,v", len(readings), func(k int) string {
			moment, err := time.ParseInLocation(time.DateTime, readings[k].Format(time.DateTime), location)
			must(t, err)
			return fmt.Sprintf("%s,1", moment.UTC().Format(time.RFC3339))
		})
		bare := strings.ReplaceAll(file, "Z", "")
		local := sequence(len(readings), func(k int) float64 { return float64(readings[k].Unix()) / 3600 })
		for _, c := range []timeCase{
			{file: file, columns: byClock, refusal: "set data.zone"},
			{file: file, columns: plainV, options: Options{Where: "hour(at) < 12"}, refusal: "set data.zone"},
			{file: file, columns: byClock, options: Options{Zone: name}, want: local},
			{file: bare, columns: byClock, options: Options{Zone: name}, refusal: "data.file_zone"},
			{file: bare, columns: byClock, options: Options{Zone: name, FileZone: "UTC"}, want: local},
		} {
			c.name = name
			c.check(t)
		}
		if _, err := Read([]byte(file), Options{Columns: byGaps}); err != nil {
			t.Errorf("%s: the hour does not matter to gaps, which give %v", name, err)
		}
	}
}
