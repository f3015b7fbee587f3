package datafile

import (
	"fmt"
	"math"
)

// checkTicks refuses durations that are too large for their unit. Some programs write one as a bare count of ticks. A
// tick is a small unit such as a microsecond. Plain numbers are taken to be in the input's unit, so such a count would
// make every duration far too long. The column is refused if over half of its values look like one. The reader makes
// this check as it finishes each column.
func checkTicks(t *Table, column int) error {
	const suspect = 1e7 // ten seconds in microseconds, and four months in seconds
	c := &t.Columns[column]
	// Only plain numbers with a unit are such durations. A column of the times of events is judged in numbertimes.go.
	if c.Unit == "" || c.Times || t.Forms[column] != Number {
		return nil
	}
	large, all := 0, 0
	for row := range t.Rows() {
		v := t.row(row)[column]
		if isThere(v) {
			all++
		}
		if v > suspect && v == math.Floor(v) {
			large++
		}
	}
	if 2*large <= all {
		return nil
	}
	return fmt.Errorf("has whole numbers of over ten million under %s, which may count microseconds or the like; "+
		"if so, convert them, and if they are %s already, remove the unit of their input", c.Name, c.Unit)
}
