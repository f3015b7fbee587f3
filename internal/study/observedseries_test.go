package study

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// withSeries has a model whose output y is a series of so many items.
func withSeries(items int) *Catalog {
	return NewCatalog(part.Entry[part.Model]{
		Name: "external",
		Keys: []key.Key{{Name: "python", Kind: key.Text}, {Name: "parameters", Kind: key.Free}},
		Build: func(key.Settings, *part.Problem) (part.Model, error) {
			d, err := model.Custom(nil, nil)
			d.Series = []part.Series{{Name: "y", Items: items}}
			return conditioned{description: d}, err
		},
	})
}

// loadBeside reads a study beside a file rows.csv, whose lines are given with " / " between them.
func loadBeside(t *testing.T, catalog *Catalog, source, lines string) (*Study, *Cell, error) {
	t.Helper()
	dir := t.TempDir()
	content := strings.ReplaceAll(lines, " / ", "\n") + "\n"
	if err := os.WriteFile(filepath.Join(dir, "rows.csv"), []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := Parse(filepath.Join(dir, "study.yaml"), []byte(source), nil, catalog)
	if err != nil {
		return nil, nil, err
	}
	c, err := s.Cell(0)
	return s, c, err
}

func seriesStudy(keys string) string {
	return "{method: calibrate, model: {python: m.py:f}, observed: {file: rows.csv, series: [y], " + keys + "}}"
}

// placesOf writes each case as its label, its conditions, and item=value for each of its values.
func placesOf(c *Cell) string {
	observed := c.Plan.Problem.Observed
	var cases []string
	for _, own := range observed.Cases {
		words := []string{own.Label}
		for _, setting := range own.Settings {
			words = append(words, string(setting.Value))
		}
		for at, v := range own.Values {
			if isObserved(v) {
				words = append(words, fmt.Sprint(observed.Items[at], "=", v))
			}
		}
		cases = append(cases, strings.TrimSpace(strings.Join(words, " ")))
	}
	return strings.Join(cases, "; ")
}

// storedCell returns a study's first cell as a worker builds it, from only what the manifest holds.
func storedCell(t *testing.T, s *Study, catalog *Catalog) *Cell {
	t.Helper()
	var tables map[string]*Table
	stored, _ := json.Marshal(s.Tables)
	if err := json.Unmarshal(stored, &tables); err != nil {
		t.Fatal(err)
	}
	restored, err := Restore(s.Document(), tables, catalog)
	if err != nil {
		t.Fatal(err)
	}
	c, err := restored.Cell(0)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// timed returns a file with the values 1, 2 and so on at some times.
func timed(times ...string) string {
	lines := "at,y"
	for i, at := range times {
		lines += fmt.Sprintf(" / %s,%d", at, i+1)
	}
	return lines
}

var (
	overAWeekend = timed("2026-03-05", "2026-03-06", "2026-03-09")
	threeWeeks   = timed("2026-03-02", "2026-03-09", "2026-03-23")
)

func TestEachObservedRowFindsItsItem(t *testing.T) {
	const first, second = "0=1 1=2 2=3", "0=1 1=2 3=3"
	for _, c := range []struct {
		name, keys string
		items      int
		rows, want string
	}{
		{"days", "time: at", 5, overAWeekend, "0=1 1=2 4=3"},
		{"a longer model", "time: at", 50, overAWeekend, "0=1 1=2 4=3"},
		{"weekdays", "time: at, step: weekday", 3, overAWeekend, first},
		{"each row", "time: at, step: row", 3, timed("24", "0.5", "4"), "0=2 1=3 2=1"},
		{"weeks", "time: at", 4, threeWeeks, second},
		{"weekly rows of a daily model", "time: at", 28, threeWeeks, "0=1 7=2 21=3"},
		{"stated weeks", "time: at, step: week", 52, threeWeeks, second},
		{"every second day", "time: at", 30, timed("2026-03-01", "2026-03-03", "2026-03-05"), "0=1 2=2 4=3"},
		{"months", "time: at", 6, timed("2025-12-01", "2026-01-01", "2026-03-01"), second},
		{"ends of months", "time: at", 6, timed("2026-01-31", "2026-02-28", "2026-04-30"), second},
		{"months without days", "time: at", 6, timed("2025-12", "2026-01", "2026-03"), second},
		{"quarters", "time: at", 4, timed("2025Q4", "2026Q1", "2026Q3"), second},
		{"ISO weeks", "time: at", 4, timed("2025-W52", "2026-W01", "2026-W03"), second},
		{"years", "time: at", 4, timed("2020-01-01", "2021-01-01", "2023-01-01"), second},
		{"dates as digits", "time: at", 90, timed("20260331", "20260401", "20260403"), second},
		{"hours", "time: at", 24, timed("2026-03-01 23:00", "2026-03-02 00:00", "2026-03-02 02:00"), second},
		{"late stamps", "time: at", 4,
			timed("2026-03-01 9:00:04", "2026-03-01 10:00:01", "2026-03-01 12:00:09"), second},
		{"any time of day", "time: at", 4, timed("2026-03-01 17:10", "2026-03-02 08:25", "2026-03-04 12:00"), second},
		{"quarter hours", "time: at", 4, timed("8:00", "8:15", "8:45"), second},
		{"a change of the clocks", "time: at", 4,
			timed("2026-03-28T00:00:00+01:00", "2026-03-29T00:00:00+01:00", "2026-03-31T00:00:00+02:00"), second},
		{"an hour that the clocks skip", "time: at, zone: Europe/Berlin", 3,
			timed("2026-03-29 01:00", "2026-03-29 03:00", "2026-03-29 04:00"), first},
		{"local weekdays", "time: at, step: weekday, zone: America/New_York", 3,
			timed("2026-03-06T02:00:00Z", "2026-03-07T02:00:00Z", "2026-03-10T01:00:00Z"), first},
		{"numbers", "time: at", 40, timed("11", "13", "17"), "0=1 2=2 6=3"},
		{"numbers in fives", "time: at", 4, timed("0", "5", "15"), second},
		{"fractions", "time: at", 4, timed("0.1", "0.2", "0.4"), second},
		{"thirds", "time: at", 4, timed("0.333", "0.667", "1.333"), second},
		{"a stated fraction", "time: at, step: 0.5", 9, timed("0", "1", "3"), "0=1 2=2 6=3"},
		{"no order", "time: at", 5, timed("2026-03-09", "2026-03-05", "2026-03-06"), "0=2 1=3 4=1"},
		{"a blank first value", "time: at", 3, "at,y / 1, / 2,5 / 3,6", "1=5 2=6"},
		{"days yet to come", "time: at", 2, "at,y / 1,5 / 2,6 / 3, / 4,", "0=5 1=6"},
		{"a repeated row", "time: at", 2, "at,y / 1,5 / 2,6 / 1,5", "0=5 1=6"},

		{"no time", "", 3, "y / 1 / 2 / 3", first},
		{"a blank item", "", 3, "name,y / a,1 / b, / c,3", "0=1 2=3"},
		{"the first items", "step: row", 9, "y / 1 / 2 / 3", first},
		{"stated rows", "step: row", 3, overAWeekend, first},
		{"own days", "", 3, timed("2026-03-05", "2026-03-06", "2026-03-07"), first},
		{"own months", "", 3, timed("2026-01-31", "2026-02-28", "2026-03-31"), first},
		{"own days backwards", "", 3, timed("2026-03-07", "2026-03-06", "2026-03-05"), "0=3 1=2 2=1"},
		{"own days shuffled", "", 3, timed("2026-03-06", "2026-03-07", "2026-03-05"), "0=3 1=1 2=2"},
		{"named numbers backwards", "time: day", 3, "day,y / 3,1 / 2,2 / 1,3", "0=3 1=2 2=1"},
		{"own months backwards, day first", "", 3, timed("01/01/2026", "01/12/2025", "01/11/2025"), "0=3 1=2 2=1"},
		{"own months backwards, month first", "", 3, timed("01/01/2026", "12/01/2025", "11/01/2025"), "0=3 1=2 2=1"},
		{"a countdown", "step: row", 3, "day,y / 3,1 / 2,2 / 1,3", first},
		{"months past a new year", "", 4, "month,y / 12,1 / 12,2 / 1,3 / 1,4", first + " 3=4"},
		{"a constant date before the real one", "", 3,
			"exported,at,y / 2026-04-01,2026-03-07,1 / 2026-04-01,2026-03-06,2 / 2026-04-01,2026-03-05,3",
			"0=3 1=2 2=1"},
		{"a first row added late", "time: at", 4, timed("2", "3", "4", "1"), "0=4 1=1 2=2 3=3"},
		{"the start of a long series", "time: at", 30, timed("1", "2", "3"), first},
		{"days of an hourly model", "time: at, step: hour", 120, overAWeekend, "0=1 24=2 96=3"},
		{"hours past midnight", "", 3, "hour,y / 23,1 / 0,2 / 1,3", first},
		{"falling numbers that are no time", "", 3, "stock,y / 9,1 / 8,2 / 7,3", first},
		{"dates of birth", "", 3, timed("1980-05-17", "1961-01-02", "1999-11-30"), first},
		{"times of events", "", 3, timed("2026-03-01 9:00:04", "2026-03-01 9:02:31", "2026-03-01 9:11:09"), first},

		{"several", "by: unit", 2, "unit,y / a,1 / b,3 / a,2 / b,4", "a 0=1 1=2; b 0=3 1=4"},
		{"unequal lengths", "by: unit", 2, "unit,y / 2A,1 / 2A,2 / 7,3", "2A 0=1 1=2; 7 0=3"},
		{"a late start", "by: unit, time: t", 3, "unit,t,y / a,0,1 / a,2,2 / b,1,3", "a 0=1 2=2; b 1=3"},
		{"own starts", "by: unit, time: t", 3,
			"unit,t,y / a,2026-03-01,1 / a,2026-03-03,2 / b,2026-04-10,3 / b,2026-04-11,4", "a 0=1 2=2; b 0=3 1=4"},
		{"conditions", "by: unit, conditions: [dose]", 2,
			"unit,dose,y / a,10 mg,1 / a,,2 / b,20 mg,3 / b,20 mg,4", `a "10 mg" 0=1 1=2; b "20 mg" 0=3 1=4`},
		{"told apart by a condition", "by: dose, conditions: [dose]", 1, "dose,y / 1,3 / 2,4", "1 1 0=3; 2 2 0=4"},
	} {
		t.Run(c.name, func(t *testing.T) {
			catalog := withSeries(c.items)
			s, cell, err := loadBeside(t, catalog, seriesStudy(c.keys), c.rows)
			if err != nil {
				t.Fatal(err)
			}
			if got := placesOf(cell); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
			if onWorker := storedCell(t, s, catalog); placesOf(onWorker) != c.want || onWorker.ID != cell.ID {
				t.Errorf("a worker gets %s", placesOf(onWorker))
			}
		})
	}
}

func TestObservedRowsWithNoSureItemAreRefused(t *testing.T) {
	week := timed("2026-03-04", "2026-03-05", "2026-03-06", "2026-03-09")
	for _, c := range []struct {
		keys       string
		items      int
		rows, want string
	}{
		{"", 5, overAWeekend, "the model gives 5 items, but rows.csv has 3 rows. Set observed.time"},
		{"", 2, "unit,y / a,1 / a,2 / b,3 / b,4", "has 4 rows. If the file holds several series, set observed.by"},
		{"", 3, overAWeekend, "skips from 2026-03-06 to 2026-03-09 under at. Set observed.time"},
		{"", 4, "day,y / 1,1 / 2,1 / 3,1 / 6,1", "skips from 3 to 6 under day"},
		{"", 4, "day,y / 1,1 / 2,1 / 2,1 / 3,1", "has 2 twice under day"},
		{"", 3, "day,y / 3,1 / 2,2 / 1,3", "runs backwards under day"},
		{"", 4, timed("2026-03-06", "2026-03-06", "2026-03-05", "2026-03-05"), "runs backwards under at"},
		{"time: at", 52, timed("51", "52", "1", "2"), "goes from 52 back to 1"},
		{"time: at", 24, timed("22:00", "23:00", "0:00", "1:00"), "If time starts again there"},
		{"time: at", 120, overAWeekend, "or 97 with one of 1 hour; set observed.step"},
		{"time: at", 21, timed("0", "1", "2"), "or 21 with one of 0.1; set observed.step"},
		{"time: at", 11, timed("0", "0.5", "1"), "or 11 with one of 0.1; set observed.step"},
		{"by: unit", 3, "unit,t,y / a,0,1 / a,1,1 / a,2,1 / b,1,1 / b,2,1", "start later than others under t"},
		{"time: at", 4, week, "makes 2026-03-09 in rows.csv item 6 of y, by steps of 1 day, but the model gives 4"},
		{"time: at", 52, threeWeeks, "leaves the model's step in doubt"},
		{"time: at", 20, threeWeeks, "leaves the model's step in doubt"},
		{"time: at", 5, timed("1", "2", "1"), "has 1 twice in rows.csv, with 1 and 3 under y"},
		{"time: at, step: week", 5, week, "no whole number of steps of 1 week"},
		{"time: at, step: weekday", 5, timed("2026-03-06", "2026-03-07"), "no whole number of steps"},
		{"time: at, step: 2", 9, week, "add a unit"},
		{"time: at, step: day", 9, timed("1", "2"), "give the step as a number"},
		{"time: at, step: often", 9, week, "it must be a number, row, or a length"},
		{"time: at", 9, timed("01/02/2026", "01/03/2026"), "set observed.dates"},
		{"time: at", 9, timed("early", "late", "later"), "column at"},
		{"time: at", 9, "at,y / 1,0:10:00 / 2,0:20:00", "has a duration under y"},
		{"time: at, zone: Europe/Berlin", 9, week, "observed.zone has no effect"},
		{"time: at, zone: Europe/Nowhere", 9, week, "observed.zone"},
		{"step: day", 4, week, "needs observed.time"},
		{"time: y", 4, week, "each once"},
		{"by: unit", 2, "unit,y / a,1 / ,2 / b,3 / ,4", "blank in some rows"},
		{"conditions: [dose]", 2, "dose,y / 1,1 / 2,2", "dose, which changes within rows.csv"},
		{"by: unit, time: t", 30, "unit,t,y / a,2026-03-01,1 / a,2026-03-02,1 / b,2026-03-05,1 / b,2026-03-06,1",
			"begin on different dates"},
	} {
		_, _, err := loadBeside(t, withSeries(c.items), seriesStudy(c.keys), c.rows)
		if !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("{%s} on %s gives %v; want %q", c.keys, c.rows, err, c.want)
		}
	}
	const ofCases = "{method: calibrate, model: {python: m.py:f}, observed: {file: rows.csv, outputs: [y], time: at}}"
	_, _, err := loadBeside(t, withConditioned, ofCases, week)
	if !strings.Contains(fmt.Sprint(err), "only with observed.series") {
		t.Errorf("a time beside outputs gives %v", err)
	}
}

func TestThereMayBeHundredsOfSeries(t *testing.T) {
	rows := "patient,y"
	for patient := range 300 {
		rows += fmt.Sprintf(" / P%03d,1 / P%03[1]d,2", patient)
	}
	_, c, err := loadBeside(t, withSeries(2), seriesStudy("by: patient"), rows)
	if err != nil || len(c.Plan.Problem.Observed.Cases) != 300 {
		t.Error(err)
	}
}

func TestAStoredSeriesIsNotRefusedForItsLength(t *testing.T) {
	s, _, err := loadBeside(t, withSeries(3), seriesStudy(""), "y / 1 / 2 / 3")
	if err != nil {
		t.Fatal(err)
	}
	if got := placesOf(storedCell(t, s, withSeries(5))); got != "0=1 1=2 2=3" {
		t.Error(got)
	}
}

func TestStatingThatRowsAreItemsKeepsAStudysIdentity(t *testing.T) {
	var ids []string
	for _, keys := range []string{"", "step: row"} {
		_, c, err := loadBeside(t, withSeries(3), seriesStudy(keys), "y / 1 / 2 / 3")
		if err != nil {
			t.Fatal(err)
		}
		ids = append(ids, c.ID)
	}
	if ids[0] != ids[1] {
		t.Error(ids)
	}
}

func TestANoteNamesTheColumnThatOrdersTheRows(t *testing.T) {
	for _, rows := range []string{
		"Date of count,y / 2026-03-07,1 / 2026-03-06,2 / 2026-03-05,3",
		"day,Date of count,y / 3,2026-03-05,1 / 2,2026-03-06,2 / 1,2026-03-07,3",
	} {
		_, c, err := loadBeside(t, withSeries(3), seriesStudy(""), rows)
		if err != nil {
			t.Fatal(err)
		}
		if notes := fmt.Sprint(c.ObservedFindings().Notes); !strings.Contains(notes, "Date of count") {
			t.Errorf("%s has the notes %s", rows, notes)
		}
	}
}

func TestEveryObservedRowIsAccountedFor(t *testing.T) {
	const rows = "unit,t,y / a,1,5 / a,2,-200 / a,3,- / a,3,- / a,,7 / b,1,8 / c,1,9"
	keys := `by: unit, time: t, missing: [-200], dash: zero, where: 'unit != "c"'`
	_, c, err := loadBeside(t, withSeries(3), seriesStudy(keys), rows)
	if err != nil {
		t.Fatal(err)
	}
	if got := placesOf(c); got != "a 0=5 2=0; b 0=8" {
		t.Error(got)
	}
	account := c.ObservedFindings().Accounts[0]
	if account.Rows != 7 || account.Used != 3 || account.LeftOut.Total() != 4 || len(account.LeftOut) != 4 {
		t.Errorf("%+v", account)
	}
}

func TestAConditionThatIsATextStaysOne(t *testing.T) {
	const source = "{method: calibrate, observed: {file: rows.csv, outputs: [y], conditions: [p]}, " +
		"model: {python: m.py:f, parameters: {%s}}, decision: {variables: {x: {start: 0}, %s}}}"
	for _, c := range []struct{ parameter, variable, column, want string }{
		{"", "", "10 mg|placebo|20 mg", `"10 mg"|"placebo"|"20 mg"`},
		{"", "", "2A|2B|3", `"2A"|"2B"|"3"`},
		{"", "", "5 min|10 min", `"5 min"|"10 min"`},
		{"", "", "18-25|26-40|65+", `"18-25"|"26-40"|"65+"`},
		{"p: 2B", "", "1|2|3|2A", `"1"|"2"|"3"|"2A"`},
		{`p: "007"`, "", "007|012", `"007"|"012"`},
		{`p: "no"`, "", "yes|no", `"yes"|"no"`},
		{"", "p: {choices: [1, 2, 2A]}", "1|2|2A", `1|2|"2A"`},
		{"p: auto", "", "1|2", "1|2"},
		{"", "", "10%|20%", "0.1|0.2"},
		{"", "", "10|20|3O|40", "give it a text as its value in model.parameters"},
	} {
		rows := "p,y / " + strings.ReplaceAll(c.column, "|", ",7 / ") + ",8"
		_, cell, err := loadBeside(t, withConditioned, fmt.Sprintf(source, c.parameter, c.variable), rows)
		if err != nil {
			if !strings.Contains(err.Error(), c.want) || strings.Contains(c.want, "|") {
				t.Errorf("%+v gives %v", c, err)
			}
			continue
		}
		var got []string
		for _, own := range cell.Plan.Problem.Observed.Cases {
			if v := cell.Plan.Problem.Region.Variables.Find("p"); v != nil {
				got = append(got, string(v.AppendJSON(nil, own.X)))
			} else {
				got = append(got, string(own.Settings[0].Value))
			}
		}
		if strings.Join(got, "|") != c.want {
			t.Errorf("%+v gives %s", c, got)
		}
	}
}

func FuzzAStepReadsAsItIsWritten(f *testing.F) {
	for _, seed := range []string{"day", "15 minutes", "0.5", "2 Weeks", "1e-3", "weekdays", "0", "s"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, stated string) {
		step, err := ofDates.parseStep(stated)
		if err != nil {
			return
		}
		day := float64(time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC).Unix())
		again, err := ofDates.parseStep(step.String())
		if err != nil || again.unit != step.unit || step.count(day, day) != 0 {
			t.Errorf("%q is read as %s, and that as %s, %v", stated, step, again, err)
		}
	})
}
