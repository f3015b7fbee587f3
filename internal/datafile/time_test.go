package datafile

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/part"
)

var timeTexts = map[string]string{
	"18.30.05": "18:30:05", "18.30.05,5": "18:30:05.5", "6.30 pm": "18:30:00", "18h30": "18:30:00", "8 h 05": "8:05:00",
	"1h30m": "1:30:00", "12:05 a.m.": "0:05:00", "2 days, 3:25": "51:25:00", "120:00:00": "120:00:00",
	"13.05.2021 18.00.00": "2021-05-13 18:00:00", "13.05.2021, 18.30": "2021-05-13 18:30:00",
	"2021-05-13 18h30": "2021-05-13 18:30:00", "2021-05-13-18.30.05.250000": "2021-05-13 18:30:05.25",
	"13-MAY-21 06.30.00.000000 PM": "2021-05-13 18:30:00", "21. Jan 24": "2024-01-21 00:00:00",
	"2021-05-13T18:30:00.5+0530": "2021-05-13 13:00:00.5", "2021-05-13 18:30 GMT-01": "2021-05-13 19:30:00",
	"2021-05-13-05:00": "2021-05-13 05:00:00", "2021-05-13 18:30 UTC": "2021-05-13 18:30:00",
	// These are no times.
	"18.30": "", "192.168.10": "", "10.20.30.40.50": "", "18:60": "", "2021-05-13 at noon": "", "1.2.3": "",
}

func TestTheTextsOfTimes(t *testing.T) {
	for text, want := range timeTexts {
		seconds, form, err := parseTime(text, &Options{Durations: hoursFirst})
		if clock, ok := dottedClock(text); ok {
			seconds, form, err = clock, Duration, nil
		}
		got := ""
		if form != noForm {
			got = form.Write(seconds)
		}
		if got != want || err != nil {
			t.Errorf("%q gives %q, %v; want %q", text, got, err, want)
		}
	}
}

// linesOf returns a file with a heading and so many rows.
func linesOf(heading string, rows int, line func(row int) string) string {
	var file strings.Builder
	file.WriteString(heading + "\n")
	for row := range rows {
		file.WriteString(line(row) + "\n")
	}
	return file.String()
}

func sequence(length int, item func(k int) float64) []float64 {
	items := make([]float64, length)
	for k := range items {
		items[k] = item(k)
	}
	return items
}

func dottedCases() []timeCase {
	joined := []part.Column{{Name: "day", TimeOfDay: "at", Optional: true, Unit: "hours", Times: true}}
	evening := hoursAt("2022-06-14 18:00", "2022-06-14 19:30")
	minute := func(k int) int { return 9*60 + 7*k }
	return []timeCase{
		{name: "three parts", file: "day;at\n14/06/2022;18.00.00\n14/06/2022;19.30.00\n", columns: joined,
			want: evening},
		{name: "two parts", file: "day;at\n14.06.22;18.00\n14.06.22;19.30\n", columns: joined, want: evening},
		{name: "beside decimal commas", file: "day;at;v\n14.06.2022;18.00;2,5\n",
			columns: slices.Concat(joined, plainV),
			want:    []float64{evening[0], 2.5}},
		{name: "French", file: "day;at\n14/06/2022;18h00\n14/06/2022;19h30\n", columns: joined, want: evening},
		{name: "both could be dates", file: "day;at\n14.06.22;10.10.10\n", columns: joined,
			want: hoursAt("2022-06-14 10:10:10")},
		{name: "the time comes first", file: "at;day\n2022-06-14;10.10.10\n", columns: joined,
			want: hoursAt("2022-06-14 10:10:10")},
		{name: "alone", file: "at\n10.06.00\n10.30.00\n", columns: byGaps, want: []float64{10.1, 10.5}},
		{name: "dates stay dates", file: "at\n10.06.22\n11.06.22\n", columns: byGaps,
			want: hoursAt("2022-06-10 00:00", "2022-06-11 00:00")},
		{name: "a mistyped date", file: "at\n10.06.22\n11.06.22\n12.16.22\n13.06.22\n14.06.22\n", columns: byGaps,
			refusal: `row 4, column at: "12.16.22" is not a date that exists`},
		{name: "from and to", file: "in;out\n10.06.00;10.30.00\n", columns: fromTo("minutes"), want: []float64{24}},
		{name: "the start is also joined", file: "day;at;out\n14.06.22;18.00;18.30\n", want: []float64{evening[0], 30},
			columns: []part.Column{joined[0], {Name: "at", To: "out", Unit: "minutes", Optional: true}}},
		{name: "a few numbers stay numbers", file: "at\n9.30\n10.15\n", columns: byGaps, want: []float64{9.3, 10.15}},
		{name: "unless a key says otherwise", file: "at\n9.30\n10.15\n", columns: byGaps,
			options: Options{Durations: hoursFirst},
			want:    []float64{9.5, 10.25}},
		{name: "many with no 60", columns: byGaps, note: "for times of day",
			file: linesOf("at", 40, func(k int) string { return fmt.Sprintf("%d.%02d", minute(k)/60, minute(k)%60) }),
			want: sequence(40, func(k int) float64 { return float64(minute(k)) / 60 })},
		{name: "named alone beside its dates", file: "day;time\n14.06.2022;18.00\n14.06.2022;19.30\n",
			want:    []float64{1080, 1170},
			columns: []part.Column{{Name: "time", Optional: true, Unit: "minutes", Times: true}}},
		{name: "decimal hours", columns: byGaps, want: sequence(40, func(k int) float64 { return 9 + 0.07*float64(k) }),
			file: linesOf("at", 40, func(k int) string { return fmt.Sprintf("%.2f", 9+0.07*float64(k)) })},
	}
}

func numberedTimeCases() []timeCase {
	const serial = "at\n45292.375\n45292.5\n"
	newYear := hoursAt("2024-01-01 09:00", "2024-01-01 12:00")
	inSeconds := []part.Column{{Name: "at", Optional: true, Unit: "seconds", Times: true}}
	inDays := []part.Column{{Name: "at", Optional: true, Unit: "days", Times: true, Cycles: true}}
	joined := []part.Column{{Name: "day", TimeOfDay: "at", Optional: true, Unit: "hours", Times: true}}
	sinceMidnight := func(k int) float64 { return 32_400.5 + 600.25*float64(k) }
	return []timeCase{
		{name: "in doubt", file: serial, columns: byGaps,
			refusal: "2024-01-01 09:00:00, or a plain number; set data.dates"},
		{name: "stated", file: serial, columns: byGaps, options: Options{Dates: spreadsheetDates}, want: newYear},
		{name: "denied", file: serial, columns: byGaps, options: Options{Dates: plainNumbers},
			want: []float64{45292.375, 45292.5}},
		{name: "whole minutes", columns: byGaps, note: "a spreadsheet's dates",
			file: linesOf("at", 20, func(k int) string { return fmt.Sprintf("%.6f", 45292.375+float64(7*k)/1440) }),
			want: sequence(20, func(k int) float64 { return newYear[0] + float64(7*k)/60 })},
		{name: "days keep their weekday", file: serial, columns: inDays,
			want: []float64{newYear[0] / 24, newYear[1] / 24}},
		{name: "a date and part of a day", file: "day,at\n45292,0.375\n45292,0.5\n", columns: joined, want: newYear},
		{name: "yyyymmdd", file: "day,at\n20240101,9:00\n20240101,12:00\n", columns: joined, want: newYear},
		{name: "yyyymmddhhmmss", file: "at\n20240101090000\n20240101120000\n", columns: byGaps, want: newYear},
		{name: "epoch seconds", file: "at\n1704099600\n1704110400\n", columns: byGaps, want: newYear,
			note: "seconds since 1970"},
		{name: "epoch milliseconds", file: "at\n1704099600000\n1704110400000\n", columns: byGaps, want: newYear},
		{name: "seconds since midnight", columns: inSeconds, want: sequence(40, sinceMidnight),
			file: linesOf("at", 40, func(k int) string { return fmt.Sprint(sinceMidnight(k)) })},
		{name: "whole seconds since midnight", file: "at\n45292\n45300\n", columns: inSeconds,
			want: []float64{45292, 45300}},
	}
}

func TestTimesWithPointsAndDatesAsNumbers(t *testing.T) {
	for _, c := range slices.Concat(dottedCases(), numberedTimeCases()) {
		c.check(t)
	}
}

// FuzzTimeText checks that no text gives a time that is not finite, and that a stamp is read as Go reads it.
func FuzzTimeText(f *testing.F) {
	for text := range timeTexts {
		f.Add(text)
	}
	f.Add("2024-02-29T23:59:59.125-09:30")
	f.Fuzz(func(t *testing.T, text string) {
		seconds, form, err := parseTime(text, &Options{Durations: hoursFirst})
		if err == nil && (math.IsNaN(seconds) || math.IsInf(seconds, 0)) {
			t.Fatalf("it gives %g", seconds)
		}
		isTimeAside("time", text)
		_ = CheckZone(text) // only a panic would be wrong
		if moment, notStamp := time.Parse(time.RFC3339, text); notStamp == nil && moment.Year() >= 100 {
			want := float64(moment.Unix()) + float64(moment.Nanosecond())/1e9
			if form != Date || err != nil || math.Abs(seconds-want) > 1e-3 {
				t.Fatalf("it gives %v, %v, %v; want %v", seconds, form, err, want)
			}
		}
	})
}

// FuzzTimes reads files in each way that concerns times. Dates must come out sorted,
// no duration negative, and no row lost.
func FuzzTimes(f *testing.F) {
	cases := slices.Concat(elapsedCases(f), zoneCases(f), dottedCases(), numberedTimeCases(), orderCases(f))
	for k, c := range cases {
		f.Add([]byte(c.file), uint8(k))
	}
	f.Fuzz(func(t *testing.T, file []byte, way uint8) {
		c := cases[int(way)%len(cases)]
		c.options.Columns = c.columns
		table, err := Read(file, c.options)
		if err != nil {
			return
		}
		first := present(table.column(0, unmarked(make([]bool, table.Rows()))))
		switch wanted := c.columns[0]; {
		case table.FileRows != table.Rows()+table.LeftOut.Total():
			t.Fatalf("of %d rows it has %d, and left out %v", table.FileRows, table.Rows(), table.LeftOut)
		case slices.ContainsFunc(first, func(v float64) bool { return math.IsInf(v, 0) || wanted.To != "" && v < 0 }),
			wanted.Times && table.Forms[0] == Date && !slices.IsSorted(first):
			t.Fatalf("it gives %v", first)
		}
	})
}

// BenchmarkStamps reports the time of a million stamps, in some ways of reading them, over that of a million numbers.
func BenchmarkStamps(b *testing.B) {
	random, moment := rand.New(rand.NewPCG(1, 1)), time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)
	file := []byte(linesOf("at,v", 1e6, func(int) string {
		moment = moment.Add(time.Duration(random.IntN(60)) * time.Second)
		return fmt.Sprintf("%s,%.2f", moment.Format(time.RFC3339), random.Float64())
	}))
	read := func(o Options) float64 {
		start := time.Now()
		_, err := Read(file, o)
		must(b, err)
		return time.Since(start).Seconds()
	}
	for b.Loop() {
		numbers := read(Options{Columns: plainV})
		b.ReportMetric(read(Options{Columns: byGaps})/numbers, "gaps/numbers")
		b.ReportMetric(read(Options{Columns: byClock})/numbers, "cycle/numbers")
		b.ReportMetric(read(Options{Columns: byClock, Zone: "Europe/Paris"})/numbers, "zone/numbers")
		b.ReportMetric(read(Options{Columns: plainV, NeedsOrder: true})/numbers, "window/numbers")
	}
}
