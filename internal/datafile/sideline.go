package datafile

import (
	"math"
	"regexp"
	"slices"
	"strings"
	"time"
)

// A file often has dates in a column that no input names. They show the order of its rows, and the days to which its
// times of day belong. Such a column is read leniently: a cell that is no time is a blank, and never an error. This
// file follows such columns while the rows are read. It then offers them, as sidelines, to chronology.go and
// arrivals.go.

// A sideColumn is a column of times that no input takes.
type sideColumn struct {
	at int // its place in a row
	timeline
	// dayFirst is its other reading, if its dates leave open which part is the day. Its own has the month first.
	dayFirst []float64
	// isPeriod tells that it names months, weeks or years, which have an order but take no time of day.
	isPeriod bool
	// isDoubtful tells that its dates may not say when its rows were observed, unless the file is sorted by them.
	isDoubtful bool
	// heading is what its name says of it.
	heading headingHints
	// takesNumbers tells that any plain number counts, since the study has named the column.
	takesNumbers bool

	lastText string // of the row before, which mostly is that of this row too
	misfit   cell   // the first that is neither blank nor a time
}

// headingHints are what the words of a heading say of the times under it.
type headingHints struct {
	clock    bool // they are times of day
	dates    bool // they are dates, even if they are written as plain numbers
	instants bool // they are dates or times
	years    bool
}

func newSideColumn(name string) *sideColumn {
	c := &sideColumn{timeline: timeline{name: name}}
	c.heading = headingHints{
		clock: namesClock(name), dates: namesDates(name) || hasWord(name, "day"), instants: namesInstants(name),
		years: Fold(name) == "year",
	}
	c.isPeriod = hasWord(name, "week", "month", "quarter", "period") && !hasWord(name, "day")
	// These are mostly dates of a customer, an employee or a product, which many rows of a log share.
	c.isDoubtful = hasWord(name, "since", "joined", "signup", "registered", "registration", "hire", "hired",
		"expiry", "expires", "expiration", "released", "built", "installed")
	return c
}

// sideColumns are all such columns of a file.
type sideColumns struct {
	columns []*sideColumn
	// undecided has the places of the columns that have had only blanks so far.
	undecided []int
	hasBegun  bool
}

// looksAside reports whether reading a file so may need columns of times that are not wanted.
func (o *Options) looksAside() bool {
	return o.NeedsOrder || o.OrderBy != ""
}

// lookAside reads a row's cells in the columns of times that no input takes.
func (r *reader) lookAside(next *row) {
	// A column that is still blank after so many rows is not looked at again.
	const rowsToDecide = 1000
	a, row := &r.times.sideColumns, len(r.lines)
	if !a.hasBegun {
		a.hasBegun = true
		a.undecided = r.placesAside()
	}
	if row < rowsToDecide && len(a.undecided) > 0 {
		a.undecided = slices.DeleteFunc(a.undecided, func(at int) bool { return r.decideAside(next, at) })
	}
	for _, column := range a.columns {
		column.read(next, row, r.options.Dates)
	}
}

// placesAside returns those of the columns in which to look for times, once the first row has been read. It leaves out
// a column that is read anyway as times, or as numbers unless data.time names it.
func (r *reader) placesAside() (places []int) {
	if !r.options.looksAside() && !r.mayLackHalf() {
		return nil
	}
	for at, name := range r.header {
		isNamed := r.options.OrderBy != "" && Fold(name) == Fold(r.options.OrderBy)
		isTaken := false
		for i, own := range r.at {
			isLabels := r.columns[i].vocabulary != nil
			isTaken = isTaken || own == at && (r.times.sources[i] != nil || !isLabels && !isNamed)
		}
		if !isTaken {
			places = append(places, at)
		}
	}
	return places
}

// mayLackHalf reports whether, to judge by the first row, any arrivals may have their dates or times of day elsewhere.
func (r *reader) mayLackHalf() bool {
	// A recipe says from which of the columns that are read a wanted column is made. Only a column of arrivals for
	// which the study names no column of times of day can lack a half.
	for k, made := range r.derivation.recipes {
		if !r.derivation.wanted[k].Times || made.timeOfDay != noSource {
			continue
		}
		first := r.table.row(len(r.lines))[made.source]
		// A first cell such as 12.05.21 may be a date or a time of day, so it is not known to be a whole stamp.
		isDotted := r.times.sources[made.source].dotted.clocks != nil
		isStamp := r.table.Forms[made.source] == Date && first > startOfDay(first) && !isDotted
		if !isStamp {
			return true
		}
	}
	return false
}

// decideAside follows a column from here on if its cell is a time. It reports whether the cell could show that.
func (r *reader) decideAside(next *row, at int) (isDecided bool) {
	name, s := strings.TrimSpace(r.header[at]), tidy(next.cell(at))
	isNamed := r.options.OrderBy != "" && Fold(name) == Fold(r.options.OrderBy)
	if isBlank(s) && !isNamed {
		return false
	}
	if isNamed || isTimeAside(name, s) {
		column := newSideColumn(name)
		column.at, column.takesNumbers = at, isNamed
		column.clock = make([]float64, 0, r.expectedRows+1)
		r.times.sideColumns.columns = append(r.times.sideColumns.columns, column)
	}
	return true
}

// isTimeAside reports whether a tidy cell under a heading may say when its row was observed. A date of birth never
// does.
func isTimeAside(heading, s string) bool {
	column := newSideColumn(heading)
	isTime := column.parse(s, monthFirst).form != noForm || column.parse(s, dayFirst).form != noForm
	return isTime && !hasWord(heading, "birth", "birthdate", "birthday", "born", "dob", "dateofbirth")
}

// read adds a row's cell. The order of a date's parts is "" unless the study states it.
func (c *sideColumn) read(next *row, row int, dateOrder string) {
	s := next.cell(c.at)
	// The rows from before the column was followed get blanks.
	c.clock = resized(c.clock, row, math.NaN())
	if c.dayFirst != nil {
		c.dayFirst = resized(c.dayFirst, row, math.NaN())
	}
	// Many rows in turn have the same date, which need not be parsed again.
	if row > 0 && s == c.lastText && c.offsets == nil {
		c.clock = append(c.clock, c.clock[row-1])
		if c.dayFirst != nil {
			c.dayFirst = append(c.dayFirst, c.dayFirst[row-1])
		}
		return
	}
	c.lastText = s
	// The commonest form, yyyy-mm-dd with or without a time, is tried first. It needs no tidying and has only one
	// reading.
	written, isPlain := plainStamp(s)
	if !isPlain {
		s = tidy(s)
		written = c.parse(s, dateOrder)
	}
	other := written
	if !isPlain && dateOrder == "" && written.form != Number && isSlashed(s) {
		other = c.parse(s, dayFirst)
		if c.dayFirst == nil {
			c.dayFirst = append([]float64{}, c.clock...)
		}
	}
	if c.form == noForm {
		// noForm is the least form, so this takes that of a reading which worked.
		c.form = max(written.form, other.form)
	}
	if written.form != c.form && other.form != c.form || c.form == noForm {
		written.seconds, other.seconds = math.NaN(), math.NaN()
		if c.misfit.line == 0 && !isBlank(s) {
			c.misfit = cell{line: next.line, column: c.name, text: s}
		}
	}
	c.clock = append(c.clock, written.seconds)
	if c.dayFirst != nil {
		c.dayFirst = append(c.dayFirst, other.seconds)
	}
	if written.offset != noOffset || c.offsets != nil {
		c.offsets = append(resized(c.offsets, row, noOffset), written.offset)
	}
}

// parse reads a tidy cell. If that is no time, the result has no form, and its seconds are NaN.
func (c *sideColumn) parse(s, dateOrder string) writtenTime {
	written, err := scanTime(s, dateOrder, hoursFirst)
	// The first cell decides whether the likes of 12.05.21 are dates or times of day.
	if clock, ok := dottedClock(s); ok && c.form != Date && (c.form == Duration || err != nil || c.heading.clock) {
		return writtenTime{form: Duration, seconds: clock, offset: noOffset}
	}
	if err == nil && written.form != noForm {
		return written
	}
	if clock, ok := dottedMinutes(s); ok && c.heading.clock && !c.takesNumbers {
		return writtenTime{form: Duration, seconds: clock, offset: noOffset}
	}
	if v, ok := parse(s, point); ok {
		return c.parseNumber(v)
	}
	if v, ok := parse(s, comma); ok {
		return c.parseNumber(v)
	}
	if start, ok := parsePeriod(s); ok {
		c.isPeriod = true
		return writtenTime{form: Date, seconds: start, offset: noOffset}
	}
	if month, err := time.Parse("Jan-06", s); err == nil {
		c.isPeriod, c.isDoubtful = true, true // for Jan-24 may also be the 24th of January
		start, _ := midnightOf(fullYear(month.Year()%100), int(month.Month()), 1)
		return writtenTime{form: Date, seconds: start, offset: noOffset}
	}
	return writtenTime{seconds: math.NaN(), offset: noOffset}
}

// parseNumber takes a plain number for a date only under a heading that says so, since an id may have any size.
func (c *sideColumn) parseNumber(v float64) writtenTime {
	// A code is a way of writing a date as a number, and is known by the number's size. serialCode is a spreadsheet's
	// count of days. A code that counts from an instant in UTC gives a time with the offset 0.
	code := codeOf(v)
	switch {
	case c.takesNumbers:
		return writtenTime{form: Number, seconds: v, offset: noOffset}
	case c.heading.years && v >= 1900 && v < 2100 && !hasFraction(v):
		c.isPeriod = true
		newYear, _ := midnightOf(int(v), 1, 1)
		return writtenTime{form: Date, seconds: newYear, offset: noOffset}
	case code == nil:
	case code.isUTC && c.heading.instants:
		return writtenTime{form: Date, seconds: code.seconds(v)}
	case c.heading.dates, code != serialCode && c.heading.instants:
		return writtenTime{form: Date, seconds: code.seconds(v), offset: noOffset}
	}
	return writtenTime{seconds: math.NaN(), offset: noOffset}
}

// namesClock reports whether a heading, in one of several languages, says that its column holds times of day.
func namesClock(heading string) bool {
	hasClock := hasWord(heading, "time", "hour", "ora", "hora", "heure", "zeit", "uhrzeit", "klo", "tid")
	return hasClock && !namesDates(heading)
}

// namesInstants reports whether a heading says that its column holds dates or times, as created_at does.
func namesInstants(heading string) bool {
	return namesDates(heading) || hasWord(heading, "time", "timestamp", "ts", "epoch", "at", "created")
}

var numberedPeriod = regexp.MustCompile(`^((?:19|20)\d\d)(?:[-/]|[- ]?([WQM]))(\d\d?)$`)

// parsePeriod returns about when a month, a quarter or a week begins, given the likes of 2024-03, 2024-W09 or Mar 2024.
func parsePeriod(s string) (seconds float64, ok bool) {
	if parts := numberedPeriod.FindStringSubmatch(s); parts != nil {
		days := map[string]float64{"": 30, "M": 30, "Q": 91, "W": 7}[parts[2]]
		newYear, _ := midnightOf(digits(parts[1]), 1, 1)
		if count := digits(parts[3]); parts[2] == "" && (count < 1 || count > 12) { // a financial year, as 1998-99 is
			return newYear, true
		}
		return newYear + (number(parts[3])-1)*days*daySeconds, true
	}
	for _, layout := range []string{"Jan 2006", "January 2006", "Jan-2006", "1/2006"} {
		if month, err := time.Parse(layout, s); err == nil {
			return float64(month.Unix()), true
		}
	}
	return 0, false
}

// readings returns the ways in which the column can be read: one, or two if either part of its dates may be the day.
func (c *sideColumn) readings(rows int) []*timeline {
	c.clock = resized(c.clock, rows, math.NaN())
	if c.offsets != nil {
		c.offsets = resized(c.offsets, rows, noOffset)
	}
	if c.dayFirst == nil {
		return []*timeline{&c.timeline}
	}
	other := c.timeline
	other.clock = resized(c.dayFirst, rows, math.NaN())
	// A reading under which fewer of the dates exist is the wrong one.
	switch own, others := len(present(c.clock)), len(present(other.clock)); {
	case own > others:
		return []*timeline{&c.timeline}
	case own < others:
		return []*timeline{&other}
	}
	return []*timeline{&c.timeline, &other}
}

// A sideline is a column of times that an input does not take, in each way that it can be read.
type sideline struct {
	readings []*timeline
	// These are as in a sideColumn.
	isPeriod, isDoubtful bool
	isYears              bool
}

func (s sideline) first() *timeline { return s.readings[0] }

// sidelines returns the file's columns of times that have a form, whether or not a condition or an input reads them.
func (r *reader) sidelines(form Form) (found []sideline) {
	for _, source := range r.times.sources {
		if source == nil {
			continue
		}
		isKnown := func(s sideline) bool { return Fold(s.first().name) == Fold(source.name) }
		if source.form == form && !slices.ContainsFunc(found, isKnown) {
			found = append(found, sideline{readings: []*timeline{&source.timeline}})
		}
	}
	for _, column := range r.times.sideColumns.columns {
		if column.form == form {
			found = append(found, sideline{
				readings: column.readings(len(r.lines)),
				isPeriod: column.isPeriod, isDoubtful: column.isDoubtful, isYears: column.heading.years,
			})
		}
	}
	return found
}

// earliestMedianHour tells times of day from durations. Hardly any log has most of its rows before four in the
// morning, and few durations are so long.
const earliestMedianHour = 4

// timesOfDay returns the file's columns that hold times of day, as opposed to other durations, in some rows. They can
// complete arrivals that have only dates, or order the rows of one day.
func (r *reader) timesOfDay(rows []int) (found []*timeline) {
	for _, s := range r.sidelines(Duration) {
		values := present(pick(s.first().clock, rows))
		sample := sampleOf(values)
		isFull := 2*len(values) > len(rows) && len(sample) > 0
		if isFull && sample[len(sample)/2] >= earliestMedianHour*hourSeconds && slices.Max(values) <= daySeconds {
			found = append(found, s.first())
		}
	}
	return found
}

// pick returns the values of some rows.
func pick(values []float64, rows []int) []float64 {
	picked := make([]float64, len(rows))
	for k, row := range rows {
		picked[k] = values[row]
	}
	return picked
}
