package study

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file lines up the rows of observed.file with the items of the series that a model gives, so that a calibration
// compares each real value with the simulated one for the same time. A row is placed by its time if the study has
// observed.time, and otherwise by its position in the file.

// An alignment works out which item of which series each observed row is.
type alignment struct {
	*observedLayout
	cell  *Cell
	table *Table
	// lengths has the number of items in each of the model's compared series. It is nil until a trial has shown them.
	lengths []int
	series  []*observedSeries
	leftOut part.Omissions
}

// An observedSeries is the rows that have one label under observed.by, or else all the rows.
type observedSeries struct {
	label string
	rows  [][]float64 // from the earliest on
	items []int       // for each row, the item of the model's series that it goes with, from 0
	// conditions is a row in which every condition has its value, gathered from whichever rows state it.
	conditions []float64
}

// setSeriesCases makes a case of each observed series. The terms are the model's series that it is compared with.
func (c *Cell) setSeriesCases(
	observed *part.Observed, terms []formula.Term, l *observedLayout, table *Table, rows [][]float64,
) error {
	a := &alignment{observedLayout: l, cell: c, table: table, lengths: c.seriesLengths(terms)}
	if err := a.gather(rows); err != nil {
		return err
	}
	place := a.placeByTime
	if l.time == "" {
		place = a.placeByRow
	}
	if err := place(); err != nil {
		return err
	}
	observed.Items = a.observedItems()
	var conditions [][]float64
	longest := 0
	for i, s := range a.series {
		values, err := a.valuesOf(s, observed.Items)
		if err != nil {
			return err
		}
		observed.Cases = append(observed.Cases, part.Case{Label: s.label, Values: values})
		conditions = append(conditions, s.conditions)
		if slices.Max(s.items) > slices.Max(a.series[longest].items) {
			longest = i
		}
	}
	observed.Read = seriesReader(terms, observed.Items)
	table.accountForObserved(l, a.leftOut)
	// A condition may set the length of the model's series. So the trial, which finds that length, takes the longest.
	return c.setConditions(observed.Cases, conditions, l, table, longest)
}

// seriesLengths returns the lengths of some of the model's series, or nil if any is not known yet.
func (c *Cell) seriesLengths(terms []formula.Term) (lengths []int) {
	for _, term := range terms {
		item, isSeries := term.AsItem()
		if !isSeries {
			return nil
		}
		lengths = append(lengths, c.Plan.Problem.Model.Series[item.Series].Items)
	}
	return lengths
}

// seriesReader returns the [part.Observed.Read] that takes the given items from each of the model's series, one series
// after another. It writes NaN for a series that a simulation did not give, and −∞ for an item beyond a series' end.
func seriesReader(terms []formula.Term, items []int) func(*part.Call, []float64) {
	return func(call *part.Call, values []float64) {
		for k, term := range terms {
			series := part.AbsentSeries
			if item, isSeries := term.AsItem(); isSeries {
				series = call.Series[item.Series]
			}
			isAbsent := len(series) == 1 && math.IsNaN(series[0])
			own := values[k*len(items):]
			for at, item := range items {
				switch {
				case isAbsent:
					own[at] = math.NaN()
				case item >= len(series):
					own[at] = math.Inf(-1)
				default:
					own[at] = series[item]
				}
			}
		}
	}
}

// rowsBySeries returns the indices of each series' rows. The series come in the order of their labels' indices,
// which does not depend on the order of the rows. A row with no label is in none.
func rowsBySeries(rows [][]float64, l *observedLayout) (all [][]int) {
	for i, row := range rows {
		label := 0.0
		if l.by != "" {
			label = row[l.byColumn()]
		}
		if math.IsNaN(label) {
			continue
		}
		for len(all) <= int(label) {
			all = append(all, nil)
		}
		all[int(label)] = append(all[int(label)], i)
	}
	return slices.DeleteFunc(all, func(series []int) bool { return series == nil })
}

func isObserved(v float64) bool { return !math.IsNaN(v) }

// hasValue reports whether a row has anything to compare with the model.
func (a *alignment) hasValue(row []float64) bool {
	return slices.ContainsFunc(row[:len(a.compared)], isObserved)
}

// gather sorts the rows into series, and leaves out those that can have no place in any.
func (a *alignment) gather(rows [][]float64) error {
	var placed [][]float64
	for _, row := range rows {
		lacksLabel := a.by != "" && !isObserved(row[a.byColumn()])
		lacksTime := a.time != "" && !isObserved(row[a.timeColumn()])
		switch {
		case !lacksLabel && !lacksTime:
			placed = append(placed, row)
		case !a.hasValue(row):
			a.leftOut.Add(1, part.AsBlank)
		case lacksLabel:
			return a.cell.Errorf("observed.by", "is %s, which is blank in some rows of %s that have values; "+
				"give every row its series, or leave those rows out with observed.where", a.by, a.table.File)
		default:
			a.leftOut.Add(1, "as blank under "+a.time)
			a.table.noteOnce("left out the rows that are blank under %s", a.time)
		}
	}
	for _, indices := range rowsBySeries(placed, a.observedLayout) {
		s := &observedSeries{}
		for _, i := range indices {
			s.rows = append(s.rows, placed[i])
		}
		if a.by != "" {
			s.label = a.table.labelsOf(a.byColumn())[int(s.rows[0][a.byColumn()])]
		}
		if err := a.addSeries(s); err != nil {
			return err
		}
	}
	if a.series == nil {
		return a.cell.Errorf(observedFile, "has no series with all that is wanted; look for a column that is blank")
	}
	return nil
}

// addSeries finds the conditions of a series. It keeps the series unless a condition is blank in all of its rows, or it
// has no values to compare.
func (a *alignment) addSeries(s *observedSeries) error {
	s.conditions = slices.Clone(s.rows[0])
	for k, name := range a.conditions {
		column := len(a.compared) + k
		for _, row := range s.rows {
			if !mergeValue(&s.conditions[column], row[column]) {
				return a.cell.Errorf("observed.conditions", "has %s, which changes within %s; a series is one "+
					"simulation, so set observed.by to a column that tells the series apart", name, a.nameOf(s))
			}
		}
		if !isObserved(s.conditions[column]) {
			a.leftOut.Add(len(s.rows), "as blank under "+name)
			a.table.noteOnce("left out the series that are blank under %s", name)
			return nil
		}
	}
	if !slices.ContainsFunc(s.rows, a.hasValue) {
		a.leftOut.Add(len(s.rows), part.AsBlank)
		return nil
	}
	a.series = append(a.series, s)
	return nil
}

// mergeValue fills a blank with a value. It reports false if another value is there already.
func mergeValue(into *float64, v float64) bool {
	if !isObserved(*into) {
		*into = v
	}
	return !isObserved(v) || *into == v
}

// nameOf returns what a message calls a series.
func (a *alignment) nameOf(s *observedSeries) string {
	if a.by == "" {
		return a.table.File
	}
	return fmt.Sprintf("%s %s of %s", a.by, text.Clip(s.label, 40), a.table.File)
}

// checksLengths reports whether the series can be checked against the model's.
// A stored study is not checked, since it must finish as it began.
func (a *alignment) checksLengths() bool { return a.lengths != nil && a.table.isJustRead() }

// placeByRow takes each row for the next item of its series.
func (a *alignment) placeByRow() error {
	longest := a.series[0]
	for _, s := range a.series {
		for item := range s.rows {
			s.items = append(s.items, item)
		}
		if len(s.rows) > len(longest.rows) {
			longest = s
		}
	}
	if !a.checksLengths() {
		return nil
	}
	k := slices.Index(a.lengths, slices.Max(a.lengths))
	isStated, isShort := isEachRow(a.step), len(longest.rows) < a.lengths[k]
	if s, _, beyond := a.firstBeyond(); s != nil {
		return a.lengthError(s, beyond, "If the file holds several series, set observed.by to the column that tells "+
			"them apart, and observed.time to any column of their times. Otherwise "+a.lengtheningAdvice(beyond))
	}
	switch {
	case isStated: // with step: row, the user has said that the rows are the first items
	case isShort:
		return a.lengthError(longest, k, "Set observed.time to the column of dates or numbers that says which item "+
			"each row is. If the rows are simply the first items, set observed.step to row")
	case a.table.misalignment != "":
		return a.cell.Errorf("observed.series", "takes each row for the model's next item, but %s %s. "+
			"Set observed.time to that column. If the model's items are just these rows, set observed.step to row",
			a.table.File, a.table.misalignment)
	}
	return nil
}

// lengthError says that an observed series differs in length from the model's series for the k-th compared column.
func (a *alignment) lengthError(s *observedSeries, k int, advice string) error {
	return a.cell.Errorf("observed.series", "has %s, of which the model gives %s, but %s has %s. %s", a.compared[k],
		text.Count(a.lengths[k], "item"), a.nameOf(s), text.Count(len(s.rows), "row"), advice)
}

func (a *alignment) lengtheningAdvice(k int) string {
	return fmt.Sprintf("make the model's series longer, or leave rows out with observed.where. "+
		"If the length of %s varies, state the longest in model.series", a.compared[k])
}

// firstBeyond finds an observed value that lies past the end of the model's series. It returns the observed series, the
// row within it, and the index k of the compared column. The series is nil if there is no such value.
func (a *alignment) firstBeyond() (_ *observedSeries, row, k int) {
	for _, s := range a.series {
		for row, item := range s.items {
			for k, length := range a.lengths {
				if item >= length && isObserved(s.rows[row][k]) {
					return s, row, k
				}
			}
		}
	}
	return nil, 0, 0
}

// placeByTime finds the item of each row from its time.
func (a *alignment) placeByTime() error {
	column, clock := a.timeColumn(), a.table.Clock
	var times [][]float64
	for _, s := range a.series {
		if err := a.checkForRestart(s); err != nil {
			return err
		}
		slices.SortStableFunc(s.rows, func(x, y []float64) int { return cmp.Compare(x[column], y[column]) })
		// Blank rows at the end, as for days that are yet to come, must not count toward the series' length.
		for !a.hasValue(s.rows[len(s.rows)-1]) {
			s.rows = s.rows[:len(s.rows)-1]
			a.leftOut.Add(1, part.AsBlank)
		}
		var own []float64
		for _, row := range s.rows {
			own = append(own, row[column])
		}
		times = append(times, own)
	}
	how := "its rows in the order of " + a.time
	if isEachRow(a.step) {
		for i, s := range a.series {
			distinct := slices.Compact(slices.Clone(times[i]))
			for _, t := range times[i] {
				item, _ := slices.BinarySearch(distinct, t)
				s.items = append(s.items, item)
			}
		}
	} else {
		step, err := a.placeBySteps(times)
		if err != nil {
			return err
		}
		how = "steps of " + step.String()
	}
	if s, row, k := a.firstBeyond(); s != nil && a.checksLengths() {
		return a.cell.Errorf("observed.time", "makes %s in %s item %s of %s, by %s, but the model gives %s. "+
			"If its steps are others, set observed.step, as to weekday, week or row. Otherwise %s",
			clock.write(s.rows[row][column]), a.nameOf(s), text.Count(s.items[row]+1, ""), a.compared[k], how,
			text.Count(a.lengths[k], "item"), a.lengtheningAdvice(k))
	}
	return nil
}

// checkForRestart refuses a series whose times start again halfway, as the weeks of a winter or the hours of a night
// do. Sorting its rows would put the second half first.
func (a *alignment) checkForRestart(s *observedSeries) error {
	const fewestInHalf = 2 // one row at the wrong end has more likely been added late
	column, clock := a.timeColumn(), a.table.Clock
	var falls []int
	for i := 1; i < len(s.rows); i++ {
		if s.rows[i][column] < s.rows[i-1][column] {
			falls = append(falls, i)
		}
	}
	if clock == ofDates || len(falls) != 1 || min(falls[0], len(s.rows)-falls[0]) < fewestInHalf {
		return nil
	}
	if first, last := s.rows[0][column], s.rows[len(s.rows)-1][column]; last >= first {
		return nil
	}
	return a.cell.Errorf("observed.time", "goes from %s back to %s in %s. If time starts again there, give it a "+
		"column of dates, or of numbers that go on rising. If not, sort the rows by %s",
		clock.write(s.rows[falls[0]-1][column]), clock.write(s.rows[falls[0]][column]), a.nameOf(s), a.time)
}

// placeBySteps sets the items of each series from its times, and returns the step from one item to the next.
func (a *alignment) placeBySteps(times [][]float64) (step timeStep, err error) {
	const leeway = 0.25 // steps, by which a time may miss its item
	clock := a.table.Clock
	if a.step != "" {
		if step, err = clock.parseStep(a.step); err != nil {
			return step, a.cell.Errorf("observed.step", "%v", err)
		}
	}
	if isBelowDay := step.unit.seconds > 0 && step.unit.seconds < secondsInDay; !isBelowDay {
		times = clock.tidied(times)
	}
	if a.step == "" {
		if step, err = a.inferStep(times); err != nil {
			return step, err
		}
	}
	starts, err := a.starts(times, step)
	if err != nil {
		return step, err
	}
	for i, s := range a.series {
		for _, t := range times[i] {
			steps := step.count(starts[i], t)
			if math.Abs(steps-math.Round(steps)) > leeway {
				return step, a.cell.Errorf("observed.time", "has %s in %s, which is no whole number of steps of %s "+
					"after %s; set observed.step to the time from one of the model's items to the next",
					clock.write(t), a.nameOf(s), step, clock.write(starts[i]))
			}
			s.items = append(s.items, int(min(math.Round(steps), math.MaxInt32)))
		}
	}
	start := clock.write(starts[0])
	if slices.Min(starts) < slices.Max(starts) {
		start = "the earliest of each " + a.by
	}
	// Before the trial, only what does not depend on the length of the model's series is sure.
	isOneStart := slices.Min(slices.Concat(times...)) == slices.Max(starts)
	if a.lengths != nil || isOneStart && (a.step != "" || len(clock.possibleSteps(times)) == 1) {
		a.table.noteOnce("by %s, the first item is %s, and the step from one item to the next is %s",
			a.time, start, step)
	}
	return step, nil
}

// inferStep returns the only step that suits both the times and the length of the model's series.
func (a *alignment) inferStep(times [][]float64) (timeStep, error) {
	if a.lengths == nil {
		return a.table.Clock.possibleSteps(times)[0], nil
	}
	length := slices.Max(a.lengths)
	step, rival := a.table.Clock.chooseStep(times, length)
	if rival == nil {
		return step, nil
	}
	return step, a.cell.Errorf("observed.time", "leaves the model's step in doubt: its series has %s, "+
		"and the rows of %s span %.0f with a step of %s, or %.0f with one of %s; set observed.step",
		text.Count(length, "item"), a.table.File, step.span(times), step, rival.span(times), rival)
}

// starts returns the time of the first item of each series. Stores that are watched over the same weeks all start at
// the file's earliest time, even one that lacks its first row. Patients who enrol one by one each start at their own.
func (a *alignment) starts(times [][]float64, step timeStep) ([]float64, error) {
	var own []float64
	for _, series := range times {
		own = append(own, series[0])
	}
	all := slices.Concat(times...)
	earliest := slices.Min(all)
	if slices.Max(own) == earliest || a.lengths == nil {
		return own, nil
	}
	onTime := 0
	for _, start := range own {
		if start == earliest {
			onTime++
		}
	}
	length, together := float64(slices.Max(a.lengths)), step.span([][]float64{{earliest, slices.Max(all)}})
	shared := slices.Repeat([]float64{earliest}, len(own))
	// Together is the number of items from the file's earliest time to its latest. The start is shared if most series
	// begin at the earliest time and the rest begin within the model's series. It cannot be shared if the whole file
	// does not fit into that series. Otherwise only dates leave a doubt, and not even they do if the file fills the
	// model's series exactly, or if one series spans the whole file.
	switch fitsTogether := together <= length; {
	case 2*onTime > len(own) && step.count(earliest, slices.Max(own)) < length:
		return shared, nil
	case !fitsTogether:
		return own, nil
	case a.table.Clock != ofDates, together == length, together == step.span(times):
		return shared, nil
	}
	return nil, a.cell.Errorf("observed.time", "has series that begin on different dates, and the model's first item "+
		"may be each one's own first date, or %s for all; give observed.time a column of numbers that counts "+
		"from the model's first item", a.table.Clock.write(earliest))
}

// observedItems returns, in order, the items at which any series has a value.
func (a *alignment) observedItems() (items []int) {
	for _, s := range a.series {
		for i, row := range s.rows {
			if a.hasValue(row) {
				items = append(items, s.items[i])
			}
		}
	}
	slices.Sort(items)
	return slices.Compact(items)
}

// valuesOf returns a series' values at the given items, one compared column after another, with NaN where it has none.
// Two rows for the same item must agree.
func (a *alignment) valuesOf(s *observedSeries, items []int) ([]float64, error) {
	values := slices.Repeat([]float64{math.NaN()}, len(a.compared)*len(items))
	for i, row := range s.rows {
		if !a.hasValue(row) {
			a.leftOut.Add(1, part.AsBlank)
			continue
		}
		at, _ := slices.BinarySearch(items, s.items[i])
		isNew := false
		for k, v := range row[:len(a.compared)] {
			value := &values[k*len(items)+at]
			isNew = isNew || isObserved(v) && !isObserved(*value)
			if !mergeValue(value, v) {
				return nil, a.cell.Errorf("observed.time", "has %s twice in %s, with %s and %s under %s; if those are "+
					"of different series, set observed.by to the column that tells them apart, or else remove one",
					a.table.Clock.write(row[a.timeColumn()]), a.nameOf(s), text.Number(*value), text.Number(v),
					a.compared[k])
			}
		}
		if !isNew {
			a.leftOut.Add(1, "as repeating another row")
			a.table.noteOnce("counted a row that repeats another's time and values only once")
		}
	}
	return values, nil
}
