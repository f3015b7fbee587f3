package datafile

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/text"
)

// An input's window takes the last rows, its blocks are drawn from consecutive rows, and stages take the rows in turn.
// All three need the earliest row first, and many exports have the newest first or are sorted by something else. This
// file finds the order of time, and order.go then moves the rows.

// orderOfRows returns the places of some rows in the order of time, or nil if they are to stay as they are.
// The leader is the first wanted column of times, or −1. The dates may come from any column of times, which is held as
// a sideline. That has two readings if either part of its dates may be the day.
func (r *reader) orderOfRows(rows []int, leader int) ([]int, error) {
	// The order matters only if an input needs it, or if the study names a column for it in data.time.
	if !r.options.looksAside() || len(rows) == 0 {
		return nil, nil
	}
	dates, err := r.statedOrder()
	isStated := dates.readings != nil
	switch t := r.table; {
	case err != nil:
		return nil, err
	case isStated:
	case !r.options.NeedsOrder:
		return nil, nil
	case leader >= 0 && t.Forms[leader] == Date: // the arrivals give the order, and are sorted in any case
		return nil, nil
	default:
		dates, err = r.chooseDates(rows)
	}
	if err != nil || dates.readings == nil {
		return nil, err
	}

	// A timeline's steps count how often its values go up and down from one row to the next. Rows that never go down
	// are in order already, unless something else has to order the rows of one date.
	ties := r.tieBreaker(dates.first(), rows, leader, isStated)
	if ties == nil && len(dates.readings) == 1 && dates.first().steps(rows).down == 0 {
		return nil, nil
	}
	order := chronological(instants(dates.first(), rows), ties)
	// Which part of a date is the day matters only if the readings give different orders.
	for _, other := range dates.readings[1:] {
		if !slices.Equal(order, chronological(instants(other, rows), ties)) {
			return nil, errDatesInDoubt(other)
		}
	}
	if slices.IsSorted(order) {
		return nil, nil
	}
	if dates.first().steps(rows).falls() {
		r.table.notef("has its newest row first, so its rows were put in the order of %s", dates.first().name)
	} else {
		r.table.notef("put its rows in the order of %s, since they were not", dates.first().name)
	}
	return order, nil
}

// statedOrder returns the column that the study names for the order. It has no readings if there is none.
func (r *reader) statedOrder() (sideline, error) {
	name := r.options.OrderBy
	if name == "" {
		return sideline{}, nil
	}
	for _, column := range r.times.sideColumns.columns {
		// Only the column that data.time names takes plain numbers. Its misfit is its first cell that is no time.
		if column.takesNumbers && column.misfit.line > 0 {
			return sideline{}, column.misfit.errorf("is no time like the others in the column of data.time")
		}
	}
	for _, s := range slices.Concat(r.sidelines(Date), r.sidelines(Duration), r.sidelines(Number)) {
		if Fold(s.first().name) == Fold(name) {
			return s, nil
		}
	}
	// The study reads other files too, and data.time may be meant only for those.
	if r.options.IsOneOfSeveral {
		r.table.notef("has no times under %s, so data.time does not order its rows", name)
		return sideline{}, nil
	}
	if slices.ContainsFunc(r.header, func(heading string) bool { return Fold(heading) == Fold(name) }) {
		return sideline{}, fmt.Errorf("has only blanks under %s, which data.time names", name)
	}
	return sideline{}, fmt.Errorf("has no column %s, which data.time names; %s",
		name, text.Clip(key.Suggest(name, r.header), 200))
}

// chooseDates returns the column of dates by which to order some rows. It has no readings if they are to stay.
func (r *reader) chooseDates(rows []int) (sideline, error) {
	var rising, falling, mixed, doubtful, constant, fallingYears []sideline
	for _, s := range r.sidelines(Date) {
		s = s.withLikeliestReading(rows)
		steps := s.first().steps(rows)
		// A column that is mostly blank has the dates of something else, unless it names each day in its first row. The
		// field times counts the rows that have a date. The steps rise if they go up and never down, and fall if they
		// go down and never up.
		isSparse := 2*steps.times < len(rows)
		switch {
		case isSparse && !(isThere(s.first().clock[rows[0]]) && steps.falls() && steps.down > 1):
		case s.isYears: // which may be those of a model or a building, and are too coarse to overrule a date
			if steps.falls() {
				fallingYears = append(fallingYears, s)
			}
		case steps.rises():
			rising = append(rising, s)
		case steps.falls():
			falling = append(falling, s)
		// A doubtful column has a heading such as "joined", so its dates may be those of a customer and not of the row.
		case steps.up > 0 && s.isDoubtful:
			doubtful = append(doubtful, s)
		case steps.up > 0:
			mixed = append(mixed, s)
		default:
			constant = append(constant, s)
		}
	}
	// A file that is sorted by one of its dates was meant to be read by that one, whatever other dates it has.
	switch {
	case len(rising) > 0 && len(falling) > 0:
		return sideline{}, errDatesDisagree(rising[0], falling[0])
	case len(rising) > 0:
		return rising[0], nil
	case len(falling) > 0:
		return falling[0], nil
	case len(mixed) == 0 && len(fallingYears) > 0:
		return fallingYears[0], nil
	case len(mixed) == 0 && len(doubtful) > 0:
		r.table.notef("kept its rows in their order, which is not that of %s; "+
			"if that column says when each row was observed, set data.time to it", doubtful[0].first().name)
		return sideline{}, nil
	case len(mixed) == 0 && len(constant) > 0: // its times of day may still show the order
		return constant[0], nil
	case len(mixed) == 0:
		return sideline{}, nil
	}
	for _, other := range mixed[1:] {
		if !areInStep(instants(mixed[0].first(), rows), instants(other.first(), rows)) {
			return sideline{}, errDatesDisagree(mixed[0], other)
		}
	}
	// KeepsRuns tells that the inputs care only which rows are neighbours, and not which came first.
	if r.options.KeepsRuns && areSeriesInTurn(instants(mixed[0].first(), rows)) {
		return sideline{}, nil
	}
	return mixed[0], nil
}

// withLikeliestReading keeps only the reading of some dates under which the rows are sorted, if there is one.
func (s sideline) withLikeliestReading(rows []int) sideline {
	if len(s.readings) == 1 {
		return s
	}
	sorted := slices.DeleteFunc(slices.Clone(s.readings), func(l *timeline) bool {
		steps := l.steps(rows)
		return !steps.rises() && !steps.falls()
	})
	if len(sorted) > 0 {
		s.readings = sorted
	}
	return s
}

func errDatesDisagree(one, other sideline) error {
	return fmt.Errorf("has dates under %s that give its rows different orders; "+
		"set data.time to the column that says when each row was observed",
		strings.Join(namesOf([]sideline{one, other}), " and "))
}

// instants returns those of some rows.
func instants(l *timeline, rows []int) []float64 {
	values := make([]float64, len(rows))
	for k, row := range rows {
		values[k] = l.instant(row)
	}
	return values
}

// areInStep reports whether two columns of dates give nearly the same order, as those of an order and its delivery do.
// It then hardly matters which of them is used, so the user is not asked.
func areInStep(a, b []float64) bool {
	const mostMoved = 0.05 // the mean distance between a row's two places, as a fraction of all the rows
	a, b = filledDown(a), filledDown(b)
	places := make([]int, len(a))
	for place, row := range sortedBy(a, b) {
		places[row] = place
	}
	moved := 0.0
	for place, row := range sortedBy(b, a) {
		moved += math.Abs(float64(place - places[row]))
	}
	return moved/float64(len(a)) <= mostMoved*float64(len(a))
}

// areSeriesInTurn reports whether some dates are those of several long series, such as one for each store, that follow
// one another and cover the same days. Sorting them would part each row from its true neighbours.
func areSeriesInTurn(dates []float64) bool {
	const shortest = 8 // rows in a series, on average
	steps := stepsOf(dates)
	days := slices.Sorted(slices.Values(present(dates)))
	distinct := len(slices.Compact(days))
	// Each step down begins a new series. If the series cover the same days, each day comes again in every series, so
	// there are well more steps than days.
	return steps.up >= shortest*steps.down && 2*(steps.up+steps.down) >= 3*distinct
}

// tieBreaker returns what orders the rows of one date, or nil if nothing does.
func (r *reader) tieBreaker(dates *timeline, rows []int, leader int, isStated bool) []float64 {
	// Within one value of the column that data.time names, the rows go by the wanted column of times.
	if leader >= 0 && isStated {
		return r.table.column(leader, rows)
	}
	if dates.form != Date || dates.hasTimeOfDay() {
		return nil
	}
	clocks := r.timesOfDay(rows)
	if len(clocks) == 0 {
		return nil
	}
	// The column may be a duration that only looks like a time of day. So if the rows are already in the order of their
	// dates, they are moved only if these times mostly fall.
	times, days := pick(clocks[0].clock, rows), dates.steps(rows)
	if own := stepsOf(times); days.down == 0 && own.down <= 2*own.up {
		return nil
	}
	return times
}

// chronological returns the places of some rows in the order of their times, and then of their ties, which may be nil.
// A row with a blank goes with the one above it.
func chronological(times, ties []float64) []int {
	isBackwards := stepsOf(times).falls()
	times = filledDown(times)
	if ties != nil {
		return sortedBy(times, filledDown(ties))
	}
	if !isBackwards {
		return sortedBy(times, nil)
	}
	// The newest row comes first within a day too.
	order := make([]int, len(times))
	for k := range order {
		order[k] = len(times) - 1 - k
	}
	return order
}

// filledDown returns some values with each blank replaced by the value above it, or at the top by the first.
func filledDown(values []float64) []float64 {
	filled, last := slices.Clone(values), 0.0
	if first := slices.IndexFunc(values, isThere); first >= 0 {
		last = values[first]
	}
	for k, v := range filled {
		if isThere(v) {
			last = v
		}
		filled[k] = last
	}
	return filled
}
