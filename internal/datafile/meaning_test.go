package datafile

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
)

// A meaning is a file, the options that read its column v, and what that gives: values, or else a refusal.
type meaning struct {
	file    string
	options Options
	values  string
	note    string // part of one that must come with the values
	refusal string // parts of the message, with | between them
}

func checkMeanings(t *testing.T, meanings []meaning) {
	t.Helper()
	for _, m := range meanings {
		if m.options.Columns == nil {
			m.options.Columns = numbersIn("v").Columns
		}
		if m.refusal != "" {
			checkRefused(t, m.file, m.options, strings.Split(m.refusal, "|")...)
			continue
		}
		table, err := Read([]byte(m.file), m.options)
		if err != nil {
			t.Errorf("%.80q: %v", m.file, err)
			continue
		}
		checkAccount(t, table)
		if got := fmt.Sprint(table.Values); got != m.values {
			t.Errorf("%.80q gives %s, want %s", m.file, got, m.values)
		}
		checkNoted(t, table, m.note)
	}
}

// lines returns a file with the given cells under the heading v.
func lines(cells ...string) string { return "v\n" + strings.Join(cells, "\n") + "\n" }

func TestADashIsReadOnlyIfItsMeaningIsKnown(t *testing.T) {
	var meanings []meaning
	for _, dash := range []string{"-", "–", "—", " - ", `" -   "`, "--", "\u2212", "－", "\u2010"} {
		file := lines("12", dash, "30")
		meanings = append(meanings,
			meaning{file: file, refusal: "row 3, column v|data.dash"},
			meaning{file: file, options: Options{Dash: "zero"}, values: "[12 0 30]"},
			meaning{file: file, options: Options{Dash: "blank"}, values: "[12 30]"})
	}
	times := Options{Columns: []part.Column{{Name: "v", Optional: true, Unit: "hours", Times: true}}, Dash: "zero"}
	const calls = "v,talk\n1,-\n2,40\n3,50\n"
	checkMeanings(t, append(meanings, []meaning{
		{file: lines("12", "-", "0"), values: "[12 0]", note: "as blank, since it writes zero"},
		{file: lines("12", "-", "0"), options: Options{Dash: "zero"}, values: "[12 0 0]"},
		{file: lines(" 12.50 ", " -   ", " 0.00 "), refusal: "data.dash"},
		{file: lines(" $12.50 ", " $ -   ", "$-"), values: "[12.5 0 0]", note: "accounting"},
		{file: lines("12 €", "- €"), values: "[12 0]", note: "accounting"},
		{file: lines("$12", "$ -"), options: Options{Dash: "blank"}, values: "[12]"},
		{file: lines("12", "-", "30"), options: Options{Missing: []string{"-"}}, values: "[12 30]"},
		{file: lines("12"), options: Options{Missing: []string{"-"}, Dash: "zero"}, refusal: "data.missing|data.dash"},
		{file: book(t, [][]any{{"v"}, {12}, {"-"}}), refusal: "data.dash"},
		{file: lines("9:00", "-", "10:00"), options: times, values: "[9 10]"},
		{file: "day,v\nMon,-\nTue,5\n", refusal: "data.dash"},
		{file: "time,v\ns,-\n1,5\n2,6\n", options: Options{Dash: "zero"}, values: "[5 6]"},
		{file: "time,v\n,-\n1,5\n2,6\n", values: "[5 6]", note: "no unit"},
		{file: lines("-", "5", "-", "6"), refusal: "data.dash"},
		{file: "shop,v\na,5\nb,6\nTotal,-\n", values: "[5 6]"},
		{file: "shop,v\na,5\nb,-\n", options: Options{Where: `shop == "a"`}, values: "[5]"},
		{file: calls, values: "[1 2 3]"},
		{file: calls, options: Options{Where: "talk > 0"}, values: "[2 3]"},
		{file: calls, options: Options{Where: "talk < 45"}, refusal: "column talk|data.dash"},
	}...))
}

func TestStatedValuesAreBlanksHoweverTheyAreWritten(t *testing.T) {
	missing := func(values ...string) Options { return Options{Missing: values} }
	durations, dates := missing("-1"), missing("1900-01-01")
	durations.Columns = []part.Column{{Name: "v", Optional: true, Unit: "seconds"}}
	dates.Columns = []part.Column{{Name: "v", Optional: true, Unit: "days", Times: true}}
	checkMeanings(t, []meaning{
		{file: lines("1.5", "-200", "-200.0", "-2e2", "(200)", "200"), options: missing("-200"), values: "[1.5 200]",
			note: "4 values"},
		{file: "v;w\n1,5;1\n-200,0;1\n-200.0;1\n", options: missing("-200"), values: "[1.5]"},
		{file: "v;w\n1,5;1\n9.999;1\n", options: missing("9999"), values: "[1.5]"},
		{file: lines("1.5", "9.999"), options: missing("9999"), values: "[1.5 9.999]"},
		{file: lines("1", "n.d.", "No Data", "2"), options: missing("N.D.", "no data"), values: "[1 2]"},
		{file: lines("12%", "-99%"), options: missing("-99"), values: "[0.12]"},
		{file: book(t, [][]any{{"v"}, {1.5}, {-9.999}}), options: missing("-9.9990"), values: "[1.5]"},
		{file: lines("0:00:05", "-1"), options: durations, values: "[5]"},
		{file: lines("1970-01-02", "1900-01-01 00:00:00", "1970-01-04"), options: dates, values: "[1 3]"},
	})
}

func TestWhatStandsForANumberIsNotTakenForText(t *testing.T) {
	checkMeanings(t, []meaning{
		{file: lines("#DIV/0!", "5", "6"), refusal: "row 2|data.missing"},
		{file: lines("#DIV/0!", "5", "6"), options: Options{Missing: []string{"#DIV/0!"}}, values: "[5 6]"},
		{file: lines("5", "6", "", "inf"), refusal: "row 5"},
		{file: lines("about 4", "5", "6"), refusal: "row 2"},
		{file: lines("per 100 km", "5", "6"), values: "[5 6]"},
		{file: lines("5", "140.72-"), values: "[5 -140.72]"},
		{file: "v;w\n5;1\n12,-;1\n", refusal: "row 3"},
		{file: "```csv\n" + lines("5", "6") + "```\n", values: "[5 6]"},
		{file: "| day | v |\n|:--|--:|\n| 1 | 5 |\n| 2 | 6 |\n", values: "[5 6]"},
	})
}

func TestNegationsAgreeOverBlanks(t *testing.T) {
	const file = "date,n,ok,tick,kind,v\n2025-01-03,1,yes,1,a,1\n2025-01-04,2,no,,NA,2\n,,,,,4\n"
	var meanings []meaning
	for want, formulas := range map[string][]string{
		"[1]": {
			`weekday(date) != "sat"`, `weekday(date) not in ["sat", "sun"]`, `not (weekday(date) == "sat")`,
			`n != 2`, `n not in [2, 5]`, `!(n > 1)`, `not (n == 2 or n == 5)`, `not (n == 2 and v > 0)`, `not not ok`,
			`not (date > "2025-01-03")`, `tick`,
		},
		"[2]":   {`not ok`, `ok == false`, `kind == "NA"`},
		"[2 4]": {`n == 2 or v == 4`, `not (n == 1 and v == 1)`, `not tick`, `kind != "a"`, `kind not in ["a"]`},
	} {
		for _, formula := range formulas {
			meanings = append(meanings, meaning{file: file, options: Options{Where: formula}, values: want})
		}
	}
	checkMeanings(t, meanings)
}

func TestATextThatNoRowHasIsRefused(t *testing.T) {
	const file = "end,v\nserved,1\nhung up,2\nHung-up,3\n"
	censored := numbersIn("v")
	censored.Columns = append(censored.Columns,
		part.Column{Name: "c", Condition: `end == "serverd"`, IsCompanion: true})
	checkMeanings(t, []meaning{
		{file: file, options: censored, refusal: `"serverd"|did you mean "served"?`},
		{file: file, options: Options{Where: `end != "hang up"`}, refusal: `did you mean "hung up"?`},
		{file: file, options: Options{Where: `end in ["served", "x"]`}, refusal: `"x"|the rows have "served"`},
		{file: file, options: Options{Where: `end == "HUNG UP"`}, values: "[2 3]", note: "Hung-up"},
		{file: file, options: Options{Where: `end == "hung up"`, Spellings: "keep"}, values: "[2]"},
		{file: file, options: Options{Where: `end != ""`}, values: "[1 2 3]"},
	})
}

func TestAConditionTellsCodesApartByTheirCase(t *testing.T) {
	const genes, people = "type,v\nAA,1\nAa,2\naa,3\n", "sex,v\nM,1\nm,2\nF,3\n"
	checkMeanings(t, []meaning{
		{file: genes, options: Options{Where: `type == "aa"`}, refusal: "one label or two|data.spellings"},
		{file: genes, options: Options{Where: `type == "aa"`, Spellings: "keep"}, values: "[3]"},
		{file: genes, options: Options{Where: `type in ["AA", "Aa"]`, Spellings: "keep"}, values: "[1 2]"},
		{file: genes, options: Options{Where: `type == "aa"`, Spellings: "merge"}, values: "[1 2 3]"},
		{file: people, options: Options{Where: `sex == "M"`}, values: "[1 2]"},
		{file: people, options: Options{Where: `sex == "f"`, Spellings: "keep"}, values: "[3]"},
		{file: "day,v\nMo,1\nTu,2\n", options: Options{Where: `day == "mo"`}, values: "[1]"},
	})
}

func TestTheSpellingOfALabelDoesNotDependOnTheRowsThatCount(t *testing.T) {
	const file = "shop,v\n1,repair\n1,repair\n1,repair\n1,repair\n1,order\n2,REPAIR\n2,order\n"
	for _, where := range []string{"shop == 1", "shop == 2"} {
		o := asLabels()
		o.Where = where
		if labels := mustRead(t, file, o).Labels[0]; !slices.Contains(labels, "repair") || len(labels) != 2 {
			t.Errorf("where %s, the labels are %q", where, labels)
		}
	}
}

func TestATotalNeedsNoLabel(t *testing.T) {
	week := []string{"95", "127", "111", "107", "109", "81"}
	const days = "[95 127 111 107 109 81]"
	below := func(foot ...string) string { return lines(slices.Concat(week, foot)...) }
	checkMeanings(t, []meaning{
		{file: below("630"), values: days, note: "left out row 8"},
		{file: below("", "630"), values: days},
		{file: below("630", "105"), values: days, note: "rows 8 to 9"},
		{file: below("105", "630"), values: days},
		{file: lines(append([]string{"630"}, week...)...), values: days},
		{file: below("630"), options: Options{Totals: "keep"}, values: "[95 127 111 107 109 81 630]"},
		{file: below("700"), values: "[95 127 111 107 109 81 700]"},
		{file: "day,v\na,20\nb,21\nc,22\nd,23\ne,24\nYhteensä,110\n", values: "[20 21 22 23 24]"},
		{file: lines("100.33", "100.33", "100.33", "100.33", "100.33", "501.67"),
			values: "[100.33 100.33 100.33 100.33 100.33]"},
		{file: "v,w\n20,1\n21,9\n22,1\n23,9\n24,1\n110,9\n,2\n", options: numbersIn("v", "w"),
			values: "[20 1 21 9 22 1 23 9 24 1 NaN 9 NaN 2]"},
		{file: "kind,v\na,1\nb,2\n,3\na,5\n,4\nb,1\n,2\n", values: "[1 2 3 5 4 1 2]"},
		{file: lines("3", "5", "4", "12"), refusal: "row 5|data.totals"},
		{file: "day,v\n1,1\n2,2\n3,3\n4,6\n", values: "[1 2 3 6]"},
		{file: "day,v\n1,20\n2,20\n3,40\n4,80\n5,160\n6,320\n", values: "[20 20 40 80 160 320]"},
		{file: lines("300", "-200", "100", "-100", "100"), values: "[300 -200 100 -100 100]"},
	})
}

func TestATotalNeedNotBeExact(t *testing.T) {
	const week, days = "95 127 111 107 109 81", "[95 127 111 107 109 81]" // which add up to 630
	column := func(cells string) string { return lines(strings.Fields(cells)...) }
	checkMeanings(t, []meaning{
		{file: column(week + " 631"), values: days, note: "left out row 8"},
		{file: column(week + " 629 105"), values: days, note: "rows 8 to 9"},
		{file: column("9.5 12.7 11.1 10.7 10.9 8.1 63.1"), values: "[9.5 12.7 11.1 10.7 10.9 8.1]"},
		{file: column(week + " 640"), refusal: "row 8|nearly the sum|data.totals"},
		{file: column("640 " + week), refusal: "row 2|nearly the sum|data.totals"},
		{file: column(week + " 640"), options: Options{Totals: "drop"}, values: days},
		{file: column(week + " 640"), options: Options{Totals: "keep"}, values: "[" + week + " 640]"},
		{file: "day,v\na,95\nb,127\nc,111\nd,107\ne,109\nf,81\nTotal,631\n", values: days},
		{file: column("5 9 20 40 200 275"), values: "[5 9 20 40 200 275]"},
		{file: "day,v\n1,95\n2,127\n3,111\n4,107\n5,109\n6,81\n7,631\n", values: "[" + week + " 631]"},
	})
}

func TestSubtotalsNeedNoLabel(t *testing.T) {
	const quarters, months = "30 31 32 93 40 41 42 123", "[30 31 32 40 41 42]"
	column := func(cells string) string { return lines(strings.Fields(cells)...) }
	checkMeanings(t, []meaning{
		{file: column(quarters), values: months, note: "row 5, row 9 as subtotals"},
		{file: column(quarters + " 216"), values: months},
		{file: column(quarters + " 35"), values: "[30 31 32 40 41 42 35]"},
		{file: column(quarters), options: Options{Totals: "keep"}, values: "[" + quarters + "]"},
		{file: "m,v\nJan,30\nFeb,31\nMar,32\nQ1,93\nApr,40\nMay,41\nJun,42\nQ2,123\n", values: months},
		{file: column("30 31 32 93 40 41 42 50"), values: "[30 31 32 93 40 41 42 50]"},
		{file: column("1 1 1 3 1 1 1 3 2"), values: "[1 1 1 3 1 1 1 3 2]"},
	})
}

func TestAPivotTablesLabelsMayStandAmongItsNumbers(t *testing.T) {
	o := numbersIn("v", "days")
	o.Columns[1].IsCompanion = true
	const counts = "v,days\n0,1\n1,2\n5,3\n"
	checkMeanings(t, []meaning{
		{file: counts + "Grand Total,6\n", options: o, values: "[0 1 1 2 5 3]", note: "left out row 5"},
		{file: counts + "(blank),4\nTotal,10\n", options: o, values: "[0 1 1 2 5 3]"},
		{file: counts + "Total,50\n", options: o, refusal: "data.totals"},
		{file: counts + "total loss,4\n", options: o, refusal: "is not a number"},
		{file: counts + "4,6\n", options: o, values: "[0 1 1 2 5 3 4 6]"},
	})
}

func TestALabelledRowThatDoesNotAddUpIsSettled(t *testing.T) {
	const rows = "name,v\nAnn,10\nBob,30\nCy,25\n"
	checkMeanings(t, []meaning{
		{file: rows + "Average,19\n", refusal: "row 5|data.totals"},
		{file: rows + "Max,19\n", values: "[10 30 25 19]", note: "for an observation"},
		{file: rows + "Total Care,60\nDi,55\n", values: "[10 30 25 60 55]"},
		{file: rows + "Total,99\n", options: Options{Where: `name != "Total"`}, values: "[10 30 25]"},
	})
}

func TestAShortRowIsComparedWithTheWholeOnes(t *testing.T) {
	const rows = "day,v,price\n1,120,4.5\n2,140,4.25\n"
	checkMeanings(t, []meaning{
		{file: rows + "3,131\n", values: "[120 140 131]", note: "to be their last"},
		{file: rows + "3,4.4\n", refusal: "row 4|like the values of price"},
	})
	if table := mustRead(t, "day,v,w\n1,12,13\n2,14,11\n3,12\n", numbersIn("v")); len(table.Warnings) != 1 {
		t.Errorf("where nothing tells which cell is missing, the warnings are %q", table.Warnings)
	}
}

// asLabels returns the options that read the column v as labels, if it holds text.
func asLabels() Options {
	return Options{Columns: []part.Column{{Name: "v", Optional: true, Labels: part.LabelsIfText}}}
}

func TestSpellingsOfOneLabelAreMerged(t *testing.T) {
	for _, c := range []struct{ cells, spellings, want string }{
		{"repair|Repair|order|order|repair|REPAIR.", "", `[0 0 1 1 0 0] ["repair" "order"]`},
		{"Walk in|walk-in|Walk in|Walk  In", "", `[0 0 0 0] ["Walk in"]`},
		{"Tea|Tea|tea|milk|milk", "", `[0 0 0 1 1] ["tea" "milk"]`},
		{"Tea|Tea|Tea|Tea|tea|milk|milk|milk|milk", "", `[0 0 0 0 0 1 1 1 1] ["Tea" "milk"]`},
		{"Tea|tea", "", `[0 0] ["tea"]`},
		{"Tea|tea", "keep", `[0 1] ["Tea" "tea"]`},
		{"M|m|M|F", "merge", `[0 0 0 1] ["M" "F"]`},
		{"A|A-|v1.1|v11", "", `[0 1 2 3] ["A" "A-" "v1.1" "v11"]`},
	} {
		o := asLabels()
		o.Spellings = c.spellings
		table := mustRead(t, lines(strings.Split(c.cells, "|")...), o)
		if got := fmt.Sprintf("%v %q", table.Values, table.Labels[0]); got != c.want || table.Warnings != nil {
			t.Errorf("%s gives %s and the warnings %q, want %s", c.cells, got, table.Warnings, c.want)
		}
	}
	checkRefused(t, lines("AA", "Aa", "aa"), asLabels(), "one label or two", "data.spellings")
}

func TestLabelsMayBeginWithADigit(t *testing.T) {
	for _, cells := range []string{
		"10 mg|20 mg|10 mg", "10 mg|placebo|20 mg|20 mg", "0|10 mg|20 mg", "2A|2B|3C", "1|2|2A|3|4|2A", "1st|2nd|3rd",
		"18-24|25-34|65+|<18",
	} {
		if table := mustRead(t, lines(strings.Split(cells, "|")...), asLabels()); table.Forms[0] != Text {
			t.Errorf("%s gives %v", cells, table.Values)
		}
	}
	var weights []string
	for i := range 30 {
		weights = append(weights, fmt.Sprintf("%d.5 kg", 60+i))
	}
	for _, cells := range []string{
		"1|2|2A|3|4", "1|12k|3|14k|5", "4|<5|7|<5|9", "1.2.3|4.5.6", strings.Join(weights, "|"),
	} {
		checkRefused(t, lines(strings.Split(cells, "|")...), asLabels(), "row ")
	}
}

func TestTheOptionsMayAllowMoreLabels(t *testing.T) {
	var names []string
	for i := range 150 {
		names = append(names, fmt.Sprint("P", i))
	}
	o := asLabels()
	checkRefused(t, lines(names...), o, "the limit is 100")
	o.MostLabels = len(names)
	if table := mustRead(t, lines(names...), o); len(table.Labels[0]) != len(names) {
		t.Error(table.Labels)
	}
}
