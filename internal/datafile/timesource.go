package datafile

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/simsweep/simsweep/internal/part"
)

// While a file is read, the table holds each time as it was written: in seconds, on the clock that wrote it.
// What only a whole column can show is settled afterwards, in settleTimes. The wanted columns are then made
// of the timelines that this gives.

// A timeReader is what a reader keeps about the times in a file.
type timeReader struct {
	zones zones
	// sources has an entry for each column that is read. It is nil for one that holds no times.
	sources     []*timeSource
	sideColumns sideColumns
	kept        []int // the rows that are not left out, once those are known
	// inOrderByDay has the wanted columns of times that, as the file's dates show, step back only with a new day.
	inOrderByDay map[part.Column]bool
}

// A timeSource is a column of the file that is read as times.
type timeSource struct {
	timeline
	// dotted keeps the other reading of cells such as 12.05.21, which may be dates or times of day.
	dotted dottedCells
	// unit is that of an input which takes the column, and so of any plain numbers in it. It may be "".
	unit string
	// isPaired tells that it is either the date or the time of day of a pair that is joined.
	isPaired bool
	joined   *timeline // the stamps of that pair, once they are settled
	// isDirect tells that an input takes its values, so that 18.30 may well be a plain number.
	isDirect bool
	// code is the way in which its plain numbers stood for dates, or nil.
	code *dateCode
	// These tell that it had times of day such as 18.30, or such as 1830.
	hadDottedMinutes, hadMilitaryTimes bool
	// stray is the error of each number that is no date like the others, by its row. A where may leave such a row out.
	stray map[int]error
}

// A timeline is a time for each row of the table, or NaN.
type timeline struct {
	name string
	form Form
	// clock has the seconds that a clock showed, since 1970 or since midnight. Plain numbers are as they were written.
	clock []float64
	// offsets has how far that clock was ahead of UTC, or noOffset. It is nil if no row says.
	offsets []int32
	// repeated has both instants of a row whose time the clock showed twice, as it was put back.
	repeated map[int][2]float64
	// isLocal tells that the study has said enough to be sure that this is the clock that people live by.
	isLocal bool
}

func (l *timeline) offset(row int) int32 {
	if l.offsets == nil {
		return noOffset
	}
	return l.offsets[row]
}

// instant returns a row's seconds in UTC. A clock with no offset is taken to run as steadily as UTC does.
func (l *timeline) instant(row int) float64 {
	if offset := l.offset(row); offset != noOffset {
		return l.clock[row] - float64(offset)
	}
	return l.clock[row]
}

// isInUTC reports whether its times say that they are, and none has another offset. The hours of such a log are
// probably not the local ones, which matters to an input with a cycle.
func (l *timeline) isInUTC() bool {
	isElsewhere := func(offset int32) bool { return offset != 0 && offset != noOffset }
	return l.offsets != nil && !slices.ContainsFunc(l.offsets, isElsewhere)
}

// hasTimeOfDay reports whether any of its dates is not at midnight.
func (l *timeline) hasTimeOfDay() bool {
	return slices.ContainsFunc(l.clock, func(v float64) bool { return v > startOfDay(v) })
}

// resized returns a slice with so many items, of which any new ones are a filler. Offsets are kept only from the first
// row that states one, and resized fills in the others.
func resized[T any](items []T, length int, filler T) []T {
	if length >= cap(items) { // with room to spare, since a row at a time is appended to them
		items = slices.Grow(items, max(length-len(items), len(items)))
	}
	for len(items) < length {
		items = append(items, filler)
	}
	return items[:length]
}

// startTimes prepares to read the columns of times.
func (r *reader) startTimes() (err error) {
	r.times.sources = make([]*timeSource, len(r.table.Columns))
	r.times.inOrderByDay = map[part.Column]bool{}
	for i, c := range r.table.Columns {
		if c.Times {
			r.times.sources[i] = &timeSource{timeline: timeline{name: c.Name}}
		}
	}
	// A recipe says of which sources the k-th wanted column is made. It has a timeOfDay if its dates and hours stand in
	// two columns.
	for k, made := range r.derivation.recipes {
		for _, source := range r.timeSourcesOf(made) {
			source.unit = r.derivation.wanted[k].Unit
			source.isPaired = source.isPaired || made.timeOfDay != noSource
			source.isDirect = source.isDirect || made.timeOfDay == noSource
		}
	}
	r.times.zones, err = loadZones(&r.options)
	return err
}

// timeSourcesOf returns the columns of times that a wanted column is made of.
func (r *reader) timeSourcesOf(made recipe) (sources []*timeSource) {
	for _, i := range []int{made.source, made.timeOfDay, made.end} {
		if i != noSource && r.times.sources[i] != nil {
			sources = append(sources, r.times.sources[i])
		}
	}
	return sources
}

// readTime returns the duration or the date in a cell of the i-th column that is read. The cell's tidy text is s.
func (r *reader) readTime(c cell, s string, i int) (float64, Form, error) {
	source, row := r.times.sources[i], len(r.lines)
	if source == nil {
		return readTime(s, &r.table.Columns[i], &r.options)
	}
	if date, ok := source.dotted.read(c, s, row, r.options.Dates); ok {
		return date, Date, nil
	}
	written, err := scanTime(s, r.options.Dates, cmp.Or(r.options.Durations, hoursFirst))
	if written.form == noForm {
		return 0, noForm, errNoNumber
	}
	if written.offset != noOffset || source.offsets != nil {
		source.offsets = append(resized(source.offsets, row, noOffset), written.offset)
	}
	return written.seconds, written.form, err
}

// settleTimes decides what each column of times means, and puts it on the local clock, which conditions then see.
func (r *reader) settleTimes() error {
	t := r.table
	for i, source := range r.times.sources {
		if source == nil {
			continue
		}
		source.form, source.clock = t.Forms[i], make([]float64, len(r.lines))
		for row := range source.clock {
			source.clock[row] = t.row(row)[i]
		}
		if source.offsets != nil {
			source.offsets = resized(source.offsets, len(r.lines), noOffset)
		}
	}
	// These decide in turn whether 12.05.21 is a date or a time of day, whether plain numbers stand for dates, and what
	// the local clock showed.
	if err := r.settleDotted(); err != nil {
		return err
	}
	if err := r.settleNumbers(); err != nil {
		return err
	}
	if err := r.settleZones(); err != nil {
		return err
	}
	for i, source := range r.times.sources {
		if source == nil {
			continue
		}
		t.Forms[i] = source.form
		for row, v := range source.clock {
			t.row(row)[i] = v
		}
	}
	// A condition on the hour would choose the wrong rows if the file's clock ignores summer time.
	return r.checkHoursOfConditions()
}

// timeAt returns the cell of a row in a timeline, for a message.
func (r *reader) timeAt(l *timeline, row int) cell {
	return cell{line: int(r.lines[row]), column: l.name, text: l.write(row)}
}

// inUnit returns the times that a wanted column takes of a timeline: the clock if the hour matters, and otherwise
// the time that truly passed.
func (r *reader) inUnit(l *timeline, wanted *part.Column) []float64 {
	if l.form == Number || l.form == noForm {
		return l.clock
	}
	// With a zone, true time is counted so that it agrees with the local clock in the first row.
	shift := 0.0
	if first := slices.IndexFunc(l.clock, isThere); first >= 0 && r.times.zones.local != nil {
		shift = math.Round(l.clock[first] - l.instant(first))
	}
	// This is the length of the input's unit in seconds. Below, Cycles tells that the time of day matters to the input.
	unit := part.UnitSeconds[wanted.Unit]
	// The seconds on the clock are then the answer, and need no copy.
	if unit == 1 && (wanted.Cycles || l.offsets == nil) {
		return l.clock
	}
	values := make([]float64, len(l.clock))
	for row, clock := range l.clock {
		if wanted.Cycles {
			values[row] = clock / unit
		} else {
			values[row] = (l.instant(row) + shift) / unit
		}
	}
	return values
}

// write returns the text of a row's time.
func (l *timeline) write(row int) string {
	if l.form == Date || l.form == Duration {
		return l.form.Write(l.clock[row])
	}
	return strconv.FormatFloat(l.clock[row], 'f', -1, 64)
}
