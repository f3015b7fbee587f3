package schedule

// A request that gives each slot only a second of work cannot afford a task for each slot: Temporal would take longer
// to hand out 200 of them than they take to compute. So such a request fans out as a few wide batches, each of which
// takes many slots of one worker. This file chooses their width.

// WideBatches returns how many batches of what width compute some rows soonest on so many slots. Those are all or part
// of a fleet whose workers have the given sizes. A width of 1 means that wide batches would gain nothing.
//
// A batch must fit on one worker, so a width may leave some slots over. That is weighed against the time that Temporal
// takes to hand out each batch. There are at least two batches.
func WideBatches(rows int, rowSeconds float64, slots int, sizes []int) (batches, width int) {
	seconds := func(batches, width int) float64 {
		return float64(divideUp(rows, batches*width))*rowSeconds + float64(batches)/burstPerSecond
	}
	total, largest := 0, 0
	for _, size := range sizes {
		total += size
		largest = max(largest, size)
	}
	batches, width = min(slots, rows), 1
	for wider := 2; wider <= min(largest, slots/2, rows/2); wider++ {
		fitting := 0 // So many batches of this width fit on the whole fleet.
		for _, size := range sizes {
			fitting += size / wider
		}
		fewer := min(fitting*slots/total, divideUp(rows, wider))
		if fewer > 1 && seconds(fewer, wider) <= seconds(batches, width) {
			batches, width = fewer, wider
		}
	}
	return batches, width
}

// widthFor returns the width for some rows that a batch of the split has handed back. It gives each slot as many rows
// as the split did.
func (s *Split) widthFor(rows int) int {
	return min(divideUp(s.Width*s.Batches*rows, s.To-s.From), s.Width, rows)
}

// furtherSlots returns about how many slots the request's unfinished batches take, beyond one for each.
func (f *fanOut) furtherSlots() int {
	unfinished := min(f.InFlight+len(f.Again)+f.Split.Batches-f.Next, f.Split.Batches)
	return unfinished * max(f.Split.Width-1, 0)
}

// divideUp returns the quotient of two positive numbers, rounded up.
func divideUp(a, b int) int { return (a + b - 1) / b }
