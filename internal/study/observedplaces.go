package study

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// A calibration compares each row of observed.file with one item of a series that the model gives. This file decides
// which item that is: by the row's position, or by its time. observedseries.go has the [alignment], which has gathered
// the rows into series, and timesteps.go the steps of time.

// checksLengths reports whether the series can be checked against the model's.
// A stored study is not checked, since it must finish as it began. Nor is any study before its trial, which finds the
// lengths of the model's series.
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
	// The lengths are those of the model's series, one for each compared column. k is the column with the longest.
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
	// The file has a column of times that the study does not name, and that column shows skipped or repeated rows.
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

// lengtheningAdvice ends a message about observations that run past the model's series for the k-th compared column.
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
	// The clock says whether the times are numbers, durations or dates, and writes them for messages.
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
	// With step: row the times only put the rows in order. Each distinct time is the next item.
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
	// Times that just miss a whole day, hour or minute are rounded to it. Under a stated step of less than a day they
	// stay as they are, since such a difference may then be a whole item.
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
			// The cap keeps an absurd time from overflowing an int.
			s.items = append(s.items, int(min(math.Round(steps), math.MaxInt32)))
		}
	}
	start := clock.write(starts[0])
	if slices.Min(starts) < slices.Max(starts) {
		start = "the earliest of each " + a.by
	}
	// Before the trial, only what does not depend on the length of the model's series is sure. The note tells the user
	// how the rows were placed, so it is given only if that cannot change.
	isOneStart := slices.Min(slices.Concat(times...)) == slices.Max(starts)
	if a.lengths != nil || isOneStart && (a.step != "" || len(clock.possibleSteps(times)) == 1) {
		a.table.noteOnce("by %s, the first item is %s, and the step from one item to the next is %s",
			a.time, start, step)
	}
	return step, nil
}

// inferStep returns the only step that suits both the times and the length of the model's series.
func (a *alignment) inferStep(times [][]float64) (timeStep, error) {
	// Before the trial the length is unknown, so the shortest possible step serves until the cell is built again.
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
