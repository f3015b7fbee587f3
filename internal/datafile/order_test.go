package datafile

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/part"
)

func orderCases(t testing.TB) []timeCase {
	type sale struct {
		Shop string
		Day  time.Time `parquet:"day"`
		V    int64     `parquet:"v"`
	}
	inOrder, oneToFour := Options{NeedsOrder: true}, []float64{1, 2, 3, 4}
	ordered := func(name, file string) timeCase {
		return timeCase{name: name, file: file, columns: plainV, options: inOrder, want: oneToFour}
	}
	const (
		backwards = "day,v\n2025-01-04,4\n2025-01-03,3\n2025-01-03,2\n2025-01-01,1\n"
		crossed   = "made,sold,v\n2025-01-01,2025-02-04,4\n2025-01-02,2025-02-03,3\n" +
			"2025-01-03,2025-02-02,2\n2025-01-04,2025-02-01,1\n"
	)
	twoShops := linesOf("day,v", 20, func(k int) string { return fmt.Sprintf("2025-01-%02d,%d", 1+k%10, k) })
	companion := part.Column{Name: "v", Optional: true, IsCompanion: true}
	nan := math.NaN()
	return []timeCase{
		{name: "newest first", file: backwards, columns: plainV, options: inOrder, want: oneToFour,
			note: "newest row first"},
		{name: "no order is needed", file: backwards, columns: plainV, want: []float64{4, 3, 2, 1}},
		ordered("sorted by something else", "day,v\n2025-01-02,2\n2025-01-04,4\n2025-01-01,1\n2025-01-03,3\n"),
		ordered("day first", "day,v\n01/02/2025,4\n31/01/2025,3\n02/01/2025,2\n01/01/2025,1\n"),
		ordered("either way round", "day,v\n01/04/2025,4\n01/03/2025,3\n01/02/2025,2\n01/01/2025,1\n"),
		ordered("months", "month,v\n2025-02,4\n2025-01,3\n2024-12,2\n2024-11,1\n"),
		ordered("named months", "month,v\nFeb 2025,4\nJan 2025,3\nDec 2024,2\nNov 2024,1\n"),
		ordered("yyyymmdd", "date,v\n20250201,4\n20250131,3\n20250130,2\n20250129,1\n"),
		ordered("epoch seconds", "created_at,v\n1750000400,4\n1750000300,3\n1750000200,2\n1750000100,1\n"),
		ordered("an id is no date", "id,v\n1750000400,1\n1750000300,2\n1750000200,3\n1750000100,4\n"),
		ordered("a birthday is no order", "date of birth,v\n1990-01-01,1\n1980-01-01,2\n1985-01-01,3\n1970-01-01,4\n"),
		ordered("rising within falling days",
			"day,at,v\n2025-01-02,9:00,3\n2025-01-02,11:00,4\n2025-01-01,9:00,1\n2025-01-01,10:00,2\n"),
		ordered("a duration is no time of day",
			"day,took,v\n2025-01-02,0:01:00,4\n2025-01-02,0:02:00,3\n2025-01-01,0:01:00,2\n2025-01-01,0:03:00,1\n"),
		ordered("in order by one of two",
			"day,due,v\n2025-01-01,2025-03-01,1\n2025-01-02,2025-02-01,2\n"+
				"2025-01-03,2025-04-01,3\n2025-01-04,2025-01-09,4\n"),
		ordered("a workbook", book(t, [][]any{{"day", "v"},
			{formatted{45_004, "d-mmm"}, 4}, {formatted{45_003, "d-mmm"}, 3},
			{formatted{45_002, "d-mmm"}, 2}, {formatted{45_001, "d-mmm"}, 1}})),
		ordered("Parquet", parquetOf(t, []sale{{"a", time.Unix(4e8, 0), 4}, {"a", time.Unix(1e8, 0), 1},
			{"b", time.Unix(3e8, 0), 3}, {"b", time.Unix(2e8, 0), 2}})),
		{name: "two that disagree", file: crossed, columns: plainV, options: inOrder, refusal: "made and sold"},
		{name: "one of them is named", file: crossed, columns: plainV, options: Options{OrderBy: "sold"},
			want: oneToFour},
		{name: "a number is named", file: "week,v\n10,2\n9,1\n", columns: plainV, options: Options{OrderBy: "week"},
			want: []float64{1, 2}},
		{name: "a slip in the name", file: crossed, columns: plainV, options: Options{OrderBy: "solt"},
			refusal: "did you mean sold?"},
		{name: "text is named", file: "week,v\n1,2\nlate,1\n", columns: plainV, options: Options{OrderBy: "week"},
			refusal: "row 3"},
		{name: "day or month first", file: "day,v\n01/02/2025,1\n02/01/2025,2\n", columns: plainV, options: inOrder,
			refusal: "data.dates"},
		{name: "blocks keep each shop's series", file: twoShops, columns: plainV,
			options: Options{NeedsOrder: true, KeepsRuns: true},
			want:    sequence(20, func(k int) float64 { return float64(k) })},
		{name: "a window takes the latest of both", file: twoShops, columns: plainV, options: inOrder,
			want: sequence(20, func(k int) float64 { return float64(k/2 + 10*(k%2)) })},
		{name: "the starts of durations",
			file:    "in,out\n2025-01-02 9:00,2025-01-02 9:02\n2025-01-01 9:00,2025-01-01 9:01\n",
			columns: fromTo("minutes"), options: inOrder, want: []float64{1, 2}},

		{name: "rows go with their times", file: "at,v\n1,1\n3,3\n,9\n2,2\n8,4\n",
			columns: []part.Column{byGaps[0], plainV[0]},
			want:    []float64{1, 1, 2, 2, nan, 9, 3, 3, 8, 4}, note: "in order"},
		{name: "companions go with a second column of times", file: "first,at,v\n1,1,1\n2,3,3\n3,2,2\n4,8,4\n",
			columns: []part.Column{{Name: "first", Optional: true, Unit: "hours", Times: true}, byGaps[0], companion},
			want:    []float64{1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 8, 4}},
		{name: "each day starts again", file: "day,at\n2025-01-01,9:00\n2025-01-01,16:00\n2025-01-02,9:30\n",
			columns: byGaps,
			want:    []float64{9, 16, 9.5}},
		{name: "a cycle takes the dates", file: "day,at\n2025-01-01,9:00\n2025-01-02,9:30\n", columns: byClock,
			want: hoursAt("2025-01-01 09:00", "2025-01-02 09:30"), note: "joined"},
		{name: "dates take the times", file: "at,hour\n2025-01-01,9:00\n2025-01-01,9:30\n", columns: byGaps,
			want: hoursAt("2025-01-01 09:00", "2025-01-01 09:30"), note: "joined"},
		{name: "two times of day", file: "at,in,out\n2025-01-01,9:00,9:10\n2025-01-01,9:30,9:40\n", columns: byGaps,
			refusal: "columns: [at, in]"},
		{name: "dates show no cycle", file: "at\n2025-01-01\n2025-01-01\n", columns: byClock,
			refusal: "no time of day"},
		{name: "a cycle needs dates", file: "at\n9:00\n16:00\n9:30\n", columns: byClock,
			refusal: "columns: [DATE, at]"},
		{name: "the run is named", file: "run,at\n2,5\n1,7\n2,1\n1,3\n", columns: byGaps,
			options: Options{OrderBy: "run"},
			want:    []float64{3, 7, 1, 5}},
	}
}

func TestRowsAreInTheOrderOfTime(t *testing.T) {
	for _, c := range orderCases(t) {
		c.check(t)
	}
}

func TestTheFilesOfAFolderAreOrderedTogether(t *testing.T) {
	type dayFirst struct {
		Day string `parquet:"day"`
		V   int64  `parquet:"v"`
	}
	type dayLast struct {
		V   int64  `parquet:"v"`
		Day string `parquet:"day"`
	}
	folder := t.TempDir()
	for name, content := range map[string]string{
		"april.parquet": parquetOf(t, []dayFirst{{"2025-04-01", 3}, {"2025-04-02", 4}}),
		"march.parquet": parquetOf(t, []dayLast{{1, "2025-03-01"}, {2, "2025-03-02"}}),
	} {
		must(t, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o666))
	}
	content, err := Load(folder)
	must(t, err)
	c := timeCase{file: string(content), columns: plainV, want: []float64{1, 2, 3, 4}}
	c.options.NeedsOrder = true
	c.check(t)
}

// loggedAtCompletion returns some runs of arrivals a unit apart on average, each in the order in which its jobs end.
// It also returns them with each run sorted.
func loggedAtCompletion(
	random *rand.Rand, runs int, length float64, service func() float64,
) (logged, sorted []float64) {
	for range runs {
		type job struct{ arrived, ended float64 }
		var jobs []job
		for at := random.ExpFloat64(); at < length; at += random.ExpFloat64() {
			jobs = append(jobs, job{arrived: at, ended: at + service()})
			sorted = append(sorted, at)
		}
		slices.SortFunc(jobs, func(a, b job) int { return cmp.Compare(a.ended, b.ended) })
		for _, j := range jobs {
			logged = append(logged, j.arrived)
		}
	}
	return logged, sorted
}

// meanGap leaves out the steps back, as an input does.
func meanGap(times []float64) float64 {
	var sum, count float64
	for k := 1; k < len(times); k++ {
		if gap := times[k] - times[k-1]; gap >= 0 {
			sum, count = sum+gap, count+1
		}
	}
	return sum / count
}

func TestTimesAreSortedWithinTheirRuns(t *testing.T) {
	const logs = 100
	for _, c := range []struct {
		runs            int
		length, service float64
		isNewestFirst   bool
	}{
		{runs: 1, length: 60, service: 2}, {runs: 1, length: 1000, service: 0.2}, {runs: 1, length: 1000, service: 5},
		{runs: 1, length: 1000, service: 100}, {runs: 2, length: 300}, {runs: 40, length: 5}, {runs: 20, length: 30},
		{runs: 10, length: 100, service: 3}, {runs: 5, length: 500, service: 20}, {runs: 20, length: 40, service: 1},
		{runs: 30, length: 15, service: 0.5}, {runs: 10, length: 100, service: 1, isNewestFirst: true},
	} {
		random, wrong := rand.New(rand.NewPCG(1, 2)), 0
		for range logs {
			service := func() float64 { return c.service * random.ExpFloat64() }
			logged, sorted := loggedAtCompletion(random, c.runs, c.length, service)
			if c.isNewestFirst {
				slices.Reverse(logged)
			}
			runs, pattern := findRuns(logged)
			if pattern == unclear || math.Abs(meanGap(pick(logged, sortedBy(runs, logged)))/meanGap(sorted)-1) > 0.02 {
				wrong++
			}
		}
		if wrong > logs/50 {
			t.Errorf("%+v: the mean gap is off by over 2%% in %d of %d logs", c, wrong, logs)
		}
	}
}

func TestAJobMayEndAfterMidnight(t *testing.T) {
	day := sequence(48, func(k int) float64 { return 0.4 + float64(k)/2 })
	logged := slices.Concat(day[:47], day[:3], day[47:], day[3:10])
	runs, _ := findRuns(logged)
	if got := pick(logged, sortedBy(runs, logged)); !slices.Equal(got, slices.Concat(day, day[:10])) {
		t.Error(got)
	}
}

func TestShuffledTimes(t *testing.T) {
	places := rand.New(rand.NewPCG(1, 2)).Perm(600)
	numbers := linesOf("at", len(places), func(k int) string { return fmt.Sprint(places[k]) })
	clocks := linesOf("at", len(places), func(k int) string {
		return fmt.Sprintf("%d:%02d", places[k]/60, places[k]%60)
	})
	for _, c := range []timeCase{
		{name: "numbers", file: numbers, want: sequence(600, func(k int) float64 { return float64(k) })},
		{name: "times of day", file: clocks, refusal: "set data.time to at"},
		{name: "of one day", file: clocks, options: Options{OrderBy: "at"},
			want: sequence(600, func(k int) float64 { return float64(k) / 60 })},
	} {
		c.columns = byGaps
		c.check(t)
	}
}
