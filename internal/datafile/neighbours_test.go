package datafile

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
)

func TestOnlyTheDatesOfObservationReorderRows(t *testing.T) {
	for name, file := range map[string]string{
		"a birthday in capitals": "DateOfBirth,v\n1990-01-01,1\n1980-01-01,2\n1985-01-01,3\n1970-01-01,4\n",
		"a customer's date":      "member_since,v\n2020-01-01,1\n2012-01-01,2\n2015-01-01,3\n2011-01-01,4\n",
		"newest sign-up first":   "signup,v\n2025-01-04,4\n2025-01-03,3\n2025-01-02,2\n2025-01-01,1\n",
		"two centuries":          "day,v\n11/30/99,1\n12/31/99,2\n01/31/00,3\n02/29/00,4\n",
		"months of the sixties":  "month,v\nJan-70,4\nJan-69,3\nJan-68,2\nJan-67,1\n",
		"days with no year":      "day,v\nJan-30,1\nJan-31,2\nFeb-01,3\nFeb-02,4\n",
		"financial years":        "season,v\n1997-98,1\n1998-99,2\n1999-00,3\n2000-01,4\n",
		"newest year first":      "Year,v\n2024,4\n2023,3\n2022,2\n2021,1\n",
		"the years of models":    "year,v\n2019,1\n2012,2\n2022,3\n2015,4\n",
		"years beside dates": "year,day,v\n2024,2024-03-01,2\n2024,2024-01-01,1\n" +
			"2025,2025-01-01,3\n2025,2025-02-01,4\n",
		"yyyymmdd in capitals": "OrderDate,v\n20250201,4\n20250131,3\n20250130,2\n20250129,1\n",
		"a spreadsheet's days": "day,v\n45295,4\n45294,3\n45293,2\n45292,1\n",
	} {
		c := timeCase{name: name, file: file, columns: plainV, want: []float64{1, 2, 3, 4}}
		c.options.NeedsOrder = true
		c.check(t)
	}
}

func TestDatesShowWhereTimesStartAgain(t *testing.T) {
	const rows = 40
	hour := func(k int) int { return 9 + 5*(k%2) + k%3 } // two arrivals a day
	hours := sequence(rows, func(k int) float64 { return float64(hour(k)) })
	twoADay := func(layout string) string {
		return linesOf("day,at", rows, func(k int) string { return fmt.Sprintf(layout, 1+k/2, hour(k)) })
	}
	ofWeek := func(k int) int { return 9 + k%8 }
	for _, c := range []timeCase{
		{name: "times of day", file: twoADay("2025-01-%02d,%d:00"), want: hours},
		{name: "plain numbers", file: twoADay("2025-01-%02d,%d"), want: hours},
		{name: "the date of a week is no day",
			file: linesOf("week,at", rows, func(k int) string { return fmt.Sprintf("2025-01-06,%d:00", ofWeek(k)) }),
			want: sequence(rows, func(k int) float64 { return float64(ofWeek(k)) })},
	} {
		c.columns = byGaps
		c.check(t)
	}
}

func TestShortRunsThatAreInOrderStayApart(t *testing.T) {
	const logs = 1000
	for _, c := range []struct {
		runs   int
		length float64
	}{{runs: 3, length: 6}, {runs: 2, length: 10}, {runs: 5, length: 6}} {
		random, wrong := rand.New(rand.NewPCG(1, 2)), 0
		for range logs {
			logged, _ := loggedAtCompletion(random, c.runs, c.length, func() float64 { return 0 })
			runs, pattern := findRuns(logged)
			if pattern == inRuns && math.Abs(meanGap(pick(logged, sortedBy(runs, logged)))/meanGap(logged)-1) > 0.1 {
				wrong++
			}
		}
		// A few cannot be told from one run, as when the first run ends early and the second begins just before that.
		if wrong > logs/100 {
			t.Errorf("%+v: the mean gap is off by over 10%% in %d of %d logs", c, wrong, logs)
		}
	}
}

func TestTimesThatLookLikeSomethingElse(t *testing.T) {
	const rows, american = 40, "at\n01.12.24\n01.13.24\n01.14.24\n"
	minute := func(k int) int { return 9*60 + 7*k }
	military := func(minute int) string { return fmt.Sprintf("%02d%02d", minute/60, minute%60) }
	inMinutes := []part.Column{{Name: "at", Optional: true, Unit: "minutes", Times: true}}
	minutes := sequence(rows, func(k int) float64 { return float64(minute(k)) })
	for _, c := range []timeCase{
		{name: "month first with points", file: american, columns: byGaps, refusal: "set data.dates to month-first"},
		{name: "stated to be dates", file: american, columns: byGaps, options: Options{Dates: monthFirst},
			want: hoursAt("2024-01-12 00:00", "2024-01-13 00:00", "2024-01-14 00:00")},
		{name: "stated to be times", file: american, columns: inMinutes, options: Options{Durations: hoursFirst},
			want: []float64{72.4, 73.4, 74.4}},
		{name: "hhmm", file: linesOf("at", rows, func(k int) string { return military(minute(k)) }),
			columns: inMinutes, want: minutes, note: "930 is 9:30"},
		{name: "plain minutes", file: linesOf("at", rows, func(k int) string { return fmt.Sprint(minute(k)) }),
			columns: inMinutes, want: minutes},
		{name: "from and to in hhmm", columns: fromTo("minutes"), want: slices.Repeat([]float64{45}, rows),
			file: linesOf("in,out", rows, func(k int) string {
				return military(minute(k)) + "," + military(minute(k)+45)
			})},
	} {
		c.check(t)
	}
}
