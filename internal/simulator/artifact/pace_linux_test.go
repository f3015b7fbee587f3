package artifact

import (
	"testing"
	"time"
)

// follow lets a pace look at a program for so long. The program first writes at a given time, and then once in each
// period. Each write is so many goes, with a gap between them. Follow counts the looks that took newly written files
// for still, after a write and in the middle of one.
func follow(every, length, first, period, gap time.Duration, goes int) (whole, half int) {
	goesBy := func(at time.Duration) int {
		if at < first {
			return 0
		}
		return int((at-first)/period)*goes + min(int((at-first)%period/gap)+1, goes)
	}
	p, taken := newPace(every), 0
	for now := time.Duration(0); now < length; {
		look, before := p.quiet, goesBy(now)
		now += look
		if goesBy(now) != before {
			p.noteChange(look)
			continue
		}
		p.noteStill(look)
		switch {
		case before%goes != 0:
			half++
		case before > taken:
			whole++
		}
		taken = before
	}
	return whole, half
}

func TestALongWriteInManyGoesIsNotTakenForAProgramThatNeverRests(t *testing.T) {
	const s = time.Second
	for _, c := range []struct {
		every, first, period, gap time.Duration
		goes                      int
	}{
		{2 * s, 2300 * time.Millisecond, 4 * s, s / 5, 9},
		{10 * s, 20 * s, 30 * s, s, 15},   // A write takes longer than every.
		{600 * s, 0, 900 * s, s / 2, 500}, // It begins with a write of four minutes.
		{600 * s, 0, 2 * s, s / 10, 5},    // It never rests for the usual time, and is in mid-write for 0.4 s.
	} {
		whole, half := follow(c.every, 1000*c.period, c.first, c.period, c.gap, c.goes)
		if whole < 500 || half != 0 {
			t.Errorf("of 1,000 writes like %+v, it takes %d whole and %d half done", c, whole, half)
		}
	}
}

func TestAProgramThatNeverRestsForLongIsStillCaughtAtRest(t *testing.T) {
	for _, every := range []time.Duration{time.Second, 10 * time.Second, 10 * time.Minute} {
		if whole, _ := follow(every, 2*every, 0, 100*time.Millisecond, time.Hour, 1); whole == 0 {
			t.Errorf("with every: %s, it has taken nothing in twice that time", every)
		}
	}
}
