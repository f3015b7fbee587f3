package study

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file interprets the times in observed.file, by which a calibration lines up the file's rows with the items of
// the model's series; see observedseries.go. An observedLayout says what the file's columns are for, and by it
// rowsBySeries groups the rows into series. A clock says whether times are plain numbers, durations or dates; see
// timesteps.go.

// readTimedSource reads a source whose last column holds times. Dates and durations become seconds,
// and the rows keep their order.
func (c *Cell) readTimedSource(file source) (DataFile, *datafile.Table, error) {
	o := &file.options
	last := len(o.Columns) - 1
	// AsFound has the reader take times in any column and leave the rows unsorted. AsInstants applies a stated zone.
	o.AsFound, o.AsInstants = true, o.Zone+o.FileZone != ""
	if o.Where == "" {
		o.Durations = cmp.Or(o.Durations, "h:mm") // nothing else is a duration, and 8:30 is then a time of day
	}
	named, read, err := c.readSource(file)
	if err != nil {
		// The reader knows no dates without a day, such as 2026-03. So try the column as texts.
		o.Columns = slices.Clone(o.Columns)
		o.Columns[last].Labels = part.AlwaysLabels
		var textErr error
		named, read, textErr = c.readSource(file)
		if textErr != nil || !convertPeriods(read) {
			return DataFile{}, nil, err
		}
	}
	convertDigitDates(read)
	// AsFound has let dates and durations into the other columns too, where they cannot be used.
	for k, form := range read.Forms[:last] {
		if form == datafile.Date || form == datafile.Duration {
			return DataFile{}, nil, c.Errorf(observedFile, "has %s under %s, where the model takes plain numbers",
				form, read.Columns[k].Name)
		}
	}
	return named, read, nil
}

// putDaysOnLocalClock turns the instants in a table's last column into what the stated zone's clock showed, if the
// series have about one row a day or fewer. Their calendar then matters. Between closer rows, elapsed time does.
func putDaysOnLocalClock(t *datafile.Table, l *observedLayout) {
	column, rows := len(t.Columns)-1, slices.Collect(slices.Chunk(t.Values, len(t.Columns)))
	rows = slices.DeleteFunc(rows, func(row []float64) bool { return math.IsNaN(row[column]) })
	var all [][]float64
	for _, series := range rowsBySeries(rows, l) {
		var times []float64
		for _, i := range series {
			times = append(times, rows[i][column])
		}
		all = append(all, slices.Sorted(slices.Values(times)))
	}
	if !t.UsesZone || !areDaily(all) {
		return
	}
	for _, row := range rows {
		// WriteTime shows the instant in the stated zone, which gives that zone's offset at that moment.
		if local, err := time.Parse("2006-01-02 15:04:05.999999-07:00", t.WriteTime(column, row[column])); err == nil {
			_, offset := local.Zone()
			row[column] += float64(offset)
		}
	}
}

// convertToDates replaces the values in a table's last column by the dates that dateOf gives, and
// reports whether it did.
// If any value is not a date, the table is left as it was.
func convertToDates(t *datafile.Table, dateOf func(v float64) (time.Time, bool)) bool {
	width, values := len(t.Columns), slices.Clone(t.Values)
	for row := range slices.Chunk(values, width) {
		if math.IsNaN(row[width-1]) {
			continue
		}
		date, ok := dateOf(row[width-1])
		if !ok {
			return false
		}
		row[width-1] = float64(date.Unix())
	}
	t.Values, t.Forms[width-1], t.Labels[width-1] = values, datafile.Date, nil
	return true
}

// convertPeriods turns a last column of labels such as 2026-03 into dates, and reports whether it could.
func convertPeriods(t *datafile.Table) bool {
	labels := t.Labels[len(t.Columns)-1]
	return convertToDates(t, func(index float64) (time.Time, bool) { return startOfPeriod(labels[int(index)]) })
}

// convertDigitDates turns a last column of numbers such as 20260331 into dates.
// As numbers, the last day of a month and the first of the next would be 70 apart.
func convertDigitDates(t *datafile.Table) {
	const firstYear, lastYear = 1900, 2100
	if t.Forms[len(t.Columns)-1] != datafile.Number {
		return
	}
	convertToDates(t, func(v float64) (time.Time, bool) {
		date, err := time.Parse("20060102", strconv.FormatFloat(v, 'f', -1, 64))
		return date, err == nil && date.Year() >= firstYear && date.Year() <= lastYear
	})
}

var (
	monthLayouts  = []string{"2006-1", "2006/1", "1/2006", "Jan 2006", "January 2006", "Jan-2006", "2006-Jan"}
	quarterOrWeek = regexp.MustCompile(`^(\d{4})[- ]?(?:Q([1-4])|W(\d\d?))$`)
)

// startOfPeriod returns the first day of a month, of a quarter such as 2026Q1, or of an ISO week such as 2026-W09.
func startOfPeriod(label string) (time.Time, bool) {
	for _, layout := range monthLayouts {
		if date, err := time.Parse(layout, label); err == nil {
			return date, true
		}
	}
	parts := quarterOrWeek.FindStringSubmatch(label)
	if parts == nil {
		return time.Time{}, false
	}
	year, _ := strconv.Atoi(parts[1]) // the pattern has checked these
	number, _ := strconv.Atoi(parts[2] + parts[3])
	if isQuarter := parts[2] != ""; isQuarter {
		return time.Date(year, time.Month(3*number-2), 1, 0, 0, 0, 0, time.UTC), true
	}
	// By ISO 8601, the first week of a year is the one that has 4 January, and a week begins on Monday.
	inFirstWeek := time.Date(year, time.January, 4, 0, 0, 0, 0, time.UTC)
	sinceMonday := (int(inFirstWeek.Weekday()) + 6) % 7
	return inFirstWeek.AddDate(0, 0, 7*(number-1)-sinceMonday), true
}

// timeNames are the names under which a column of plain numbers is taken to count time.
var timeNames = strings.Fields("t time step period second minute hour day week month quarter year")

// followOwnTimes checks the rows of series that have no observed.time against a column of times that the file has
// all the same. If its dates show the rows to be out of order, they are put in order. The result says why they may
// still not be consecutive items, or is "".
func (c *Cell) followOwnTimes(file source, l *observedLayout, read *datafile.Table) (misalignment string) {
	const mostTried = 20 // columns, each of which takes a pass over the file
	// The file is read again for each column, but must be listed only once among those that the study has read.
	defer c.study.forgetPathsFrom(len(c.study.paths))
	var candidates []*ownTimes
	// Skipped has the file's columns that the study does not name. Any of them may hold times.
	for _, name := range read.Skipped[:min(len(read.Skipped), mostTried)] {
		if own := c.readOwnTimes(file, l, name, read.Rows()); own != nil {
			candidates = append(candidates, own)
		}
	}
	if candidates == nil {
		return ""
	}
	// A column of dates is trusted before one of numbers.
	found := candidates[0]
	if at := slices.IndexFunc(candidates, func(o *ownTimes) bool { return o.clock == ofDates }); at >= 0 {
		found = candidates[at]
	}
	// Where the column decides anything, a note has its whole name. The Python package saves only the columns that
	// the study or a note names.
	isObjecting := func(o *ownTimes) bool { return o != found && (o.runsBackwards || o.misalignment() != "") }
	switch {
	case found.givesOrder() && found.putInOrder(read):
		read.Notes = append(read.Notes, "put the rows in the order of "+found.name)
	case found.runsBackwards:
		return "runs backwards under " + text.Clip(found.name, 40)
	case slices.ContainsFunc(candidates, isObjecting):
		read.Notes = append(read.Notes, "took the order of the rows from "+found.name)
	}
	return found.misalignment()
}

// readOwnTimes returns the times in one more column of a file that has so many rows, or nil if it holds none.
func (c *Cell) readOwnTimes(file source, l *observedLayout, name string, rows int) (found *ownTimes) {
	column := part.Column{Name: name, Optional: true, IsCompanion: true}
	file.options.Columns = append(slices.Clip(file.options.Columns), column)
	readAs := func(dates string) *ownTimes {
		file.options.Dates = dates
		_, timed, err := c.readTimedSource(file)
		if err != nil || timed.Rows() != rows {
			return nil
		}
		return newOwnTimes(name, timed, l)
	}
	stated := file.options.Dates
	found = readAs(stated)
	if found != nil || stated != "" {
		return found
	}
	// Dates such as 01/03/2026 may be read in two ways. The one that makes the rows consecutive is to be believed.
	for _, dates := range []string{"day-first", "month-first"} {
		if own := readAs(dates); own != nil && (found == nil || own.misalignment() == "") {
			found = own
		}
	}
	return found
}

// An ownTimes holds the times in a column that the file has, but that the study does not name as observed.time.
type ownTimes struct {
	name  string
	clock clock
	// These have an entry for each series. Rows are in the file's order, and inOrder has them from the earliest on.
	rows, inOrder [][]int
	times         [][]float64 // from the earliest on
	runsBackwards bool        // in some series
}

// newOwnTimes returns the times in a table's last column, or nil if they do not seem to be the times of
// the series' items.
func newOwnTimes(name string, t *datafile.Table, l *observedLayout) *ownTimes {
	own := &ownTimes{name: name, clock: clockOf(t.Forms[len(t.Columns)-1])}
	if own.clock != ofDates && !slices.Contains(timeNames, datafile.Fold(name)) {
		return nil
	}
	rows := slices.Collect(slices.Chunk(t.Values, len(t.Columns)))
	timeOf := func(i int) float64 { return rows[i][len(t.Columns)-1] }
	earlier := func(i, j int) int { return cmp.Compare(timeOf(i), timeOf(j)) }
	later := func(i, j int) int { return earlier(j, i) }
	isShuffled := false
	for _, series := range rowsBySeries(rows, l) {
		inOrder := slices.SortedStableFunc(slices.Values(series), earlier)
		var times []float64
		for _, i := range inOrder {
			times = append(times, timeOf(i))
		}
		if slices.ContainsFunc(times, math.IsNaN) {
			return nil
		}
		switch {
		case slices.IsSortedFunc(series, earlier):
		case slices.IsSortedFunc(series, later) && (own.clock == ofDates || !isOneRestart(times)):
			own.runsBackwards = true
		default:
			isShuffled = true
		}
		own.rows, own.inOrder = append(own.rows, series), append(own.inOrder, inOrder)
		own.times = append(own.times, times)
	}
	// gapsOf gives the distances between successive times that differ, here in steps of 1 plain unit.
	if gapsOf(own.times, timeStep{plainUnit, 1}) == nil { // one time in each series, such as the date of an export
		return nil
	}
	// Times that miss whole days, hours or minutes only by accident, as when a logger is late, are rounded to those.
	own.times = own.clock.tidied(own.times)
	// Numbers in no order may start again, as the hours of a day do. Dates in no order and at no regular
	// steps are about something else, such as each customer's birth.
	if isShuffled && (own.clock != ofDates || !own.isRegular()) {
		return nil
	}
	return own
}

// isOneRestart reports whether some numbers, which are given in rising order but fall in their file, only start again
// there. The months of some daily rows do so when they go from 12 to 1.
func isOneRestart(times []float64) bool {
	gaps := gapsOf([][]float64{times}, timeStep{plainUnit, 1})
	return len(gaps) == 1 && gaps[0] > 1
}

// steps measures the gaps between consecutive times in the longest step that fits them all, and counts the gaps of no
// step, of one step and of more. FirstOdd has the two ends of the first gap that is not one step, or is nil.
func (o *ownTimes) steps() (none, one, more int, firstOdd []float64) {
	possible := o.clock.possibleSteps(o.times)
	longest := possible[len(possible)-1]
	for _, times := range o.times {
		for i := 1; i < len(times); i++ {
			items := math.Round(longest.count(times[i-1], times[i]))
			switch items {
			case 0:
				none++
			case 1:
				one++
			default:
				more++
			}
			if items != 1 && firstOdd == nil {
				firstOdd = times[i-1 : i+1]
			}
		}
	}
	return none, one, more, firstOdd
}

// isRegular reports whether most of the times follow one another by the same step.
func (o *ownTimes) isRegular() bool {
	none, one, more, _ := o.steps()
	return one > none+more
}

// givesOrder reports whether the times leave no doubt about the order of the rows. Falling numbers may be a countdown,
// and rows that share a date have no sure order among themselves.
func (o *ownTimes) givesOrder() bool {
	none, _, _, _ := o.steps()
	return o.clock == ofDates && none == 0
}

// putInOrder moves the rows of each series so that they run from the earliest, and reports whether any has moved.
func (o *ownTimes) putInOrder(t *datafile.Table) (hasMoved bool) {
	before := slices.Collect(slices.Chunk(slices.Clone(t.Values), len(t.Columns)))
	for k, series := range o.rows {
		for at, row := range series {
			from := o.inOrder[k][at]
			copy(t.Values[row*len(t.Columns):], before[from])
			hasMoved = hasMoved || from != row
		}
	}
	return hasMoved
}

// misalignment says why the rows may not be consecutive items of their series, or returns "".
func (o *ownTimes) misalignment() string {
	none, _, _, odd := o.steps()
	// Times at no regular steps are those of events, each of which is an item. Days that each come once are a calendar.
	isCalendar := o.clock == ofDates && none == 0 && areWholeDays(o.times)
	switch name := text.Clip(o.name, 40); {
	case !isCalendar && !o.isRegular():
		return ""
	case odd != nil && odd[0] == odd[1]:
		return fmt.Sprintf("has %s twice under %s", o.clock.write(odd[0]), name)
	case odd != nil:
		return fmt.Sprintf("skips from %s to %s under %s", o.clock.write(odd[0]), o.clock.write(odd[1]), name)
	case o.hasLateStart():
		return "has series that start later than others under " + name
	}
	return ""
}

// hasLateStart reports whether one series covers the times of all the others, of which some begin after it.
func (o *ownTimes) hasLateStart() bool {
	all := slices.Concat(o.times...)
	first, last := slices.Min(all), slices.Max(all)
	coversAll := func(times []float64) bool { return times[0] == first && times[len(times)-1] == last }
	startsLate := func(times []float64) bool { return times[0] > first }
	return slices.ContainsFunc(o.times, coversAll) && slices.ContainsFunc(o.times, startsLate)
}
