package datafile

import (
	"bytes"
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// This file gives each column of a table of settings its type. A column has one type, which is the one that the caller
// expects or else the one that all its cells show. A column that could have two is refused.

// A typer reads the columns of some rows. The table is one such as a study's scenarios. The sheet's at has each named
// column's position in a row. Its delimiter is 0 unless the file is text, and a row's method has tells what a workbook
// or a Parquet file says of a cell.
type typer struct {
	*sheet
	rows  []row
	marks marks // the evidence about the decimal mark, which all the columns share
	// numbers has the values of the columns of numbers, one column after another. It also collects the notes.
	numbers Table
}

// columns returns the sheet's named columns.
func (t *typer) columns(expected func(column string) Kind) ([]RecordColumn, error) {
	columns := make([]RecordColumn, len(t.at))
	for k := range columns {
		c := &columns[k]
		c.Name = t.sheet.columns[k].Name
		c.Kind = expected(c.Name)
		err := t.checkFilled(k, c.Kind)
		if err == nil && c.Kind == AnyKind {
			c.Kind, err = t.kindOf(k)
		}
		if err != nil {
			return nil, err
		}
		switch c.Kind {
		case NumberKind:
			err = t.readNumbers(k)
		case TruthKind:
			c.Values, err = t.truthValues(k)
		default:
			c.Values, err = t.texts(k)
		}
		if err != nil {
			return nil, err
		}
	}
	// What a number such as 1,234 means is known only now that all the numbers have been seen.
	if err := t.marks.settle(&t.numbers); err != nil {
		return nil, err
	}
	values := t.numbers.Values
	for k := range columns {
		if columns[k].Kind == NumberKind {
			columns[k].Values = t.spellNumbers(k, values[:len(t.rows)])
			values = values[len(t.rows):]
		}
	}
	return columns, nil
}

// cellAt returns the cell of a row in the k-th named column.
func (t *typer) cellAt(r *row, k int) cell {
	c := cell{line: r.line, column: t.sheet.columns[k].Name, text: r.cell(t.at[k])}
	if t.merged != nil { // Only a workbook has this function, and only its cells have addresses.
		c.address = addressOf(t.at[k], r.line)
	}
	return c
}

// spreadsheetError matches what a spreadsheet shows for a formula that has failed, such as #DIV/0! or #N/A.
var spreadsheetError = regexp.MustCompile(`^#(N/A|[A-Z/0]+[!?])$`)

// checkFilled refuses a cell of the k-th column that has no value.
func (t *typer) checkFilled(k int, expected Kind) error {
	at := t.at[k]
	// A workbook that was never computed has 0 for every formula. One formula with another value shows that the 0s are
	// real.
	hasComputed := slices.ContainsFunc(t.rows, func(r row) bool { return r.has(at, isComputed) })
	for i := range t.rows {
		r := &t.rows[i]
		c := t.cellAt(r, k)
		written := tidy(c.text)
		// In a file of text, only quotes can tell the region NA from R's word for a blank. The word none is no blank
		// here, because it is a common name for a policy.
		isBare := t.delimiter != 0 && !bytes.Contains(r.raw, []byte(`"`+c.text+`"`))
		saysBlank := isBare && isBlank(written) && !strings.EqualFold(written, "none")
		switch {
		// The cell is a formula whose value the workbook has not stored, or has stored only as a 0.
		case r.has(at, isUnsaved), r.has(at, isPlaceholder) && !hasComputed:
			return c.errorf("%v", errUnsaved)
		case written == "", r.has(at, isNull):
			c.text = ""
			return c.errorf("is blank; every row needs a value in every column")
		case spreadsheetError.MatchString(written):
			return c.errorf("is a spreadsheet's error, and no value")
		case saysBlank && expected != TextKind:
			return c.errorf("stands for a blank; give it a value, or put it in quotes if it is a text")
		}
	}
	return nil
}

var (
	// codeWithZeros matches digits such as 007, whose zeros a number would lose.
	codeWithZeros = regexp.MustCompile(`^0\d+$`)
	infinityWord  = regexp.MustCompile(`(?i)^([-+]?)\.?inf(inity)?$`)
)

// These words are truth values to some people and programs, and texts to others. A simulator that expects a truth value
// would take any text for true. The later words are how spreadsheets in other languages save TRUE and FALSE.
var (
	trueWords = strings.Fields("true t yes y on ja oui sí " +
		"wahr vrai verdadero verdadeiro vero waar sant sand sann tosi prawda pravda igaz истина")
	falseWords = strings.Fields("false f no n off nein nee non " +
		"falsch faux falso onwaar falskt falsk usann epätosi fałsz nepravda hamis ложь")
)

// truthOf returns the truth value that a cell may stand for, and whether there is one.
func truthOf(written string) (truth, ok bool) {
	word := strings.ToLower(tidy(written))
	truth = slices.Contains(trueWords, word)
	return truth, truth || slices.Contains(falseWords, word)
}

// kindOfCell returns the kind that a cell shows by itself.
func (t *typer) kindOfCell(r *row, k int) Kind {
	written := tidy(r.cell(t.at[k]))
	// undress takes off a percent sign or a currency symbol. A cell is exact if the file stores it as a number.
	digits, _, _ := undress(written)
	switch {
	case r.has(t.at[k], isExact):
		return NumberKind
	case strings.EqualFold(written, "true"), strings.EqualFold(written, "false"):
		return TruthKind
	case t.hasRecords: // Parquet has types of its own, so its texts are texts even if they look like numbers.
		return TextKind
	case isNumber(digits), infinityWord.MatchString(written):
		return NumberKind
	}
	return TextKind
}

// kindOf returns the kind that all the cells of the k-th column show.
func (t *typer) kindOf(k int) (Kind, error) {
	isCode := func(r row) bool { return codeWithZeros.MatchString(tidy(r.cell(t.at[k]))) }
	// One code such as 007 shows that the column's digits are names, and not amounts.
	if slices.ContainsFunc(t.rows, isCode) {
		return TextKind, nil
	}
	first := t.cellAt(&t.rows[0], k)
	kind := t.kindOfCell(&t.rows[0], k)
	onlySwitches := true
	for i := range t.rows {
		c := t.cellAt(&t.rows[i], k)
		if own := t.kindOfCell(&t.rows[i], k); own != kind {
			return 0, c.errorf("is %s, but %q in row %d is %s; correct one of them, or if the column holds texts, "+
				"give %s a text under model.parameters", own, first.text, first.line, kind, c.column)
		}
		_, isSwitch := truthOf(c.text)
		onlySwitches = onlySwitches && isSwitch
	}
	if onlySwitches && kind == TextKind {
		return 0, first.errorf("may be a truth value or a text; write true and false, "+
			"or give %s a value of the type that you mean under model.parameters", first.column)
	}
	return kind, nil
}

func (k Kind) String() string {
	return [...]string{"any value", "a number", "a truth value", "a text"}[k]
}

// texts returns the k-th column as it is written, without the spaces around each cell.
func (t *typer) texts(k int) (values []string, _ error) {
	for i := range t.rows {
		r := &t.rows[i]
		c := t.cellAt(r, k)
		if t.charset.isOther && strings.ContainsRune(c.text, utf8.RuneError) {
			return nil, c.errorf("has bytes that are no letters%s", t.charset.advice())
		}
		if r.has(t.at[k], isPadded) { // The user sees the text 007, and the workbook has only the number 7.
			return nil, c.errorf("is a number that its format pads with zeros, but %s holds texts; "+
				"format the column as text, and enter its values again", c.column)
		}
		written := strings.TrimSpace(c.text)
		// A workbook may store the number that it shows as 1.1 with more digits, as 1.1000000000000001.
		if r.has(t.at[k], isExact) && strings.Contains(written, ".") {
			written = strconv.FormatFloat(number(written), 'f', -1, 64)
		}
		values = append(values, written)
	}
	if t.merged != nil { // The file is a workbook.
		values = withoutMidnights(values)
	}
	// The check of labels notes any letters that rest on the default encoding.
	labelled := Table{Columns: t.sheet.columns[k : k+1], Labels: [][]string{values}}
	err := t.charset.checkLabels(&labelled, 0)
	t.numbers.Notes = append(t.numbers.Notes, labelled.Notes...)
	return values, err
}

// atMidnight matches a date without a time, as the reader of workbooks writes it. Its group is the date.
var atMidnight = regexp.MustCompile(`^(\d{4}-\d\d-\d\d) 00:00:00$`)

// withoutMidnights returns a column of whole days as bare dates, and any other column as it is.
func withoutMidnights(values []string) []string {
	var days []string
	for _, written := range values {
		found := atMidnight.FindStringSubmatch(written)
		if found == nil {
			return values
		}
		days = append(days, found[1])
	}
	return days
}

// truthValues returns the k-th column as "true" and "false".
func (t *typer) truthValues(k int) (values []string, _ error) {
	for i := range t.rows {
		c := t.cellAt(&t.rows[i], k)
		truth, isKnown := truthOf(c.text)
		if written := tidy(c.text); written == "0" || written == "1" {
			truth, isKnown = written == "1", true
		}
		if !isKnown {
			return nil, c.errorf("is neither true nor false, and %s is a truth value in the study", c.column)
		}
		values = append(values, strconv.FormatBool(truth))
	}
	return values, nil
}

// readNumbers adds the k-th column to t.numbers. Like any data file, it may have percentages or amounts of money.
func (t *typer) readNumbers(k int) error {
	var firstForm Form
	for i := range t.rows {
		c := t.cellAt(&t.rows[i], k)
		v, form, err := t.readNumber(c, t.rows[i].has(t.at[k], isExact))
		if err != nil {
			return c.errorf("%v", err)
		}
		if firstForm != noForm && form != firstForm && v != 0 {
			return c.errorf("is %s, but a cell above it is %s; write them all in one way", form, firstForm)
		}
		if v != 0 { // A plain 0 goes with any form.
			firstForm = form
		}
		t.numbers.Values = append(t.numbers.Values, v)
	}
	return nil
}

// readNumber reads the cell that will be the next of t.numbers. Exact tells that the file stores it as a number.
func (t *typer) readNumber(c cell, exact bool) (float64, Form, error) {
	written := tidy(c.text)
	if sign := infinityWord.FindStringSubmatch(written); sign != nil {
		written, exact = sign[1]+"Inf", true
	}
	if exact {
		v, err := strconv.ParseFloat(written, 64)
		if err != nil || math.IsNaN(v) {
			return 0, noForm, errNoNumber
		}
		return v, Number, nil
	}
	digits, form, _ := undress(written)
	// The marks note the number's place, so that settle can correct it once the decimal mark is known.
	v, ok := t.marks.read(digits, c, len(t.numbers.Values))
	switch {
	case !ok && t.marks.stated != "":
		return 0, noForm, errors.New("is not a number with a decimal " + t.marks.stated)
	case !ok:
		return 0, noForm, errNoNumber
	case form == Percentage:
		// This divides by 100 by moving the decimal point.
		v = shifted(v, "e-2")
	}
	return v, form, nil
}

// spellNumbers writes the values of the k-th column. They are integers if every cell is written as one. The simulator
// then gets the type that the user wrote, the same in every row.
func (t *typer) spellNumbers(k int, values []float64) []string {
	spelled := make([]string, len(values))
	areIntegers := true
	for i, v := range values {
		r := &t.rows[i]
		spelled[i] = integerOf(tidy(r.cell(t.at[k])), v)
		areIntegers = areIntegers && spelled[i] != "" && !r.has(t.at[k], isFloat)
	}
	if !areIntegers {
		for i, v := range values {
			spelled[i] = strconv.FormatFloat(v, 'e', -1, 64)
		}
	}
	return spelled
}

var (
	withoutMarks = strings.NewReplacer(",", "", ".", "", " ", "", "'", "")
	integerText  = regexp.MustCompile(`^[-+]?\d+$`)
)

// integerOf returns the digits of a cell whose value is v, or "" if it is not written as an integer. The digits are
// taken from the cell, since a float64 would round a long integer.
func integerOf(written string, v float64) string {
	digits, form, _ := undress(written)
	bare := withoutMarks.Replace(digits)
	// To drop a decimal mark changes the value, unless that is 0. To drop marks between thousands does not.
	hasDecimals := bare != digits && (v == 0 || number(bare) != v)
	if form == Percentage || hasDecimals || !integerText.MatchString(bare) {
		return ""
	}
	return bare
}
