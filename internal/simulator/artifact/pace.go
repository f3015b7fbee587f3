package artifact

import "time"

// A program may write several files, or one file in several goes, and has none open in between. So its files count as
// whole only when they have been still for a quiet time.
const (
	longestQuiet = 2 * time.Second
	// shortestQuiet is longer than a tick of the clock that dates files, so that a later write changes a file's date.
	shortestQuiet = 20 * time.Millisecond
)

// A pace chooses the quiet time from how a program has been seen to write.
//
// A program that never rests for the usual quiet time needs a shorter one, or its files would never be stored. But one
// long write in many goes looks just the same while it lasts, and a shorter time would catch it half done. So the time
// is shortened only when the files have kept changing for longer than they have ever rested, and for half of
// model.restart.every. It is restored as soon as they rest again.
type pace struct {
	every        time.Duration
	usual, quiet time.Duration

	rest, longestRest time.Duration // for how long the files have been still, now and at most
	restless          time.Duration // for how long they have not been still for the usual time
	missed            time.Duration // for how long they have not been still for the present quiet time
}

func newPace(every time.Duration) pace {
	usual := min(max(every/4, shortestQuiet), longestQuiet)
	return pace{every: every, usual: usual, quiet: usual}
}

// noteStill records that the files have not changed during a look of some length.
func (p *pace) noteStill(length time.Duration) {
	p.missed = 0
	p.rest += length
	if p.rest >= p.usual {
		p.longestRest = max(p.longestRest, p.rest)
		p.quiet, p.restless = p.usual, 0
	}
}

// noteChange records that they have.
func (p *pace) noteChange(length time.Duration) {
	p.rest = 0
	p.restless += length
	if length > p.quiet { // A shorter look might have found them still.
		return
	}
	p.missed += length
	neverRests := p.restless > max(p.every/2, p.longestRest)
	// Each quiet time gets several chances, since a look may fail only because it began at a bad moment.
	hasHadItsChance := p.missed > max(p.every/10, p.usual, 2*p.quiet)
	// Where open files cannot be seen, the quiet time is the only protection.
	if neverRests && hasHadItsChance && seesWriters {
		p.quiet, p.missed = max(p.quiet/2, shortestQuiet), 0
	}
}
