//go:build unix

package e2e

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

var (
	faultCount  = flag.Int("faults", 0, "how many faults TestFaults does; by default one of each kind, or 1,000 in a soak")
	faultSeed   = flag.Uint64("fault-seed", 1, "the seed of the order and the details of those faults")
	mostVictims = flag.Int("fault-victims", 12, "how many faults may be under way at once; fewer suit a busy machine")
	faultNames  = flag.String("fault-kinds", "", "a regular expression that picks some kinds of fault by their names")
)

// A trial is a seeded list of faults, and the servers that its victims share.
//
// Most of a fault's time goes on waiting for a timeout. So each victim takes the next fault as soon as it has
// recovered from its last, and many faults are under way at once. A fault to a server hits them all in mid-recovery.
type trial struct {
	cluster *devcluster.Cluster

	// servers is locked for a fault to a server, and read-locked for a command that would rightly fail in an outage.
	servers sync.RWMutex
	// outagesBegun and outagesEnded count the faults to servers, and wipes those that lost Temporal's database.
	outagesBegun, outagesEnded, wipes atomic.Int64

	mu      sync.Mutex
	waiting []fault
	tallies map[string]*faultTally // by kind
}

// A fault is one entry of a trial's list.
type fault struct {
	*faultKind
	number int
	random *rand.Rand
}

// A faultTally is what came of the faults of one kind.
type faultTally struct {
	met, missed int // work in flight
	repeated    int // calls
	took        time.Duration
}

// planFaults returns so many faults of the kinds whose names match. The first are one of each kind.
func planFaults(count int, names *regexp.Regexp, seed uint64) (faults []fault) {
	random := rand.New(rand.NewPCG(seed, 0))
	deal := func(kinds []*faultKind) {
		for _, at := range random.Perm(len(kinds)) {
			number := len(faults) + 1
			faults = append(faults, fault{kinds[at], number, rand.New(rand.NewPCG(seed, uint64(number)))})
		}
	}
	var once, weighted []*faultKind
	for _, kind := range faultKinds {
		if names.MatchString(kind.name) {
			once = append(once, &kind)
			weighted = append(weighted, slices.Repeat([]*faultKind{&kind}, kind.weight)...)
		}
	}
	deal(once)
	for len(faults) < count && weighted != nil {
		deal(weighted)
	}
	return faults[:min(count, len(faults))]
}

// take removes from the list the first fault that could harm a victim.
func (f *trial) take(v *victim) (_ fault, ok bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	at := slices.IndexFunc(f.waiting, func(next fault) bool { return v.usesNATS || !next.needsNATS })
	if at < 0 {
		return fault{}, false
	}
	next := f.waiting[at]
	f.waiting = slices.Delete(f.waiting, at, at+1)
	return next, true
}

// note counts a fault. One that met no work in flight does not count as done, and is put back on the list.
func (f *trial) note(done fault, met bool, repeated int, took time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	tally := cmp.Or(f.tallies[done.name], new(faultTally))
	f.tallies[done.name] = tally
	if met {
		tally.met++
		tally.repeated += repeated
		tally.took += took
		return
	}
	tally.missed++
	if !tally.isToothless() {
		f.waiting = slices.Insert(f.waiting, 0, done)
	}
}

// isToothless reports whether too many faults of a kind have missed: over a few, and over a quarter of those that met.
func (t *faultTally) isToothless() bool { return t.missed > 3+t.met/4 }

// suffer does faults to a victim's studies, one study after another, until none is left or the test has failed.
func (f *trial) suffer(v *victim, failed func() bool) {
	for !failed() {
		next, ok := f.take(v)
		if !ok {
			break
		}
		v.ensureWorkLeft()
		outagesBefore := f.outagesEnded.Load()
		repeatsBefore := v.repeats()
		began := time.Now()
		v.random = next.random
		met := next.do(v)
		v.recover()

		// Two slices are in flight, and one that has timed out may also overlap its successor.
		const mostRepeats = 4 * (sliceCalls + 1)
		repeated := v.repeats() - repeatsBefore
		blows := int(f.outagesBegun.Load() - outagesBefore)
		if next.weight != sharedFault {
			blows++
		}
		took := time.Since(began)
		v.t.Logf("fault %d, %s: %.1f s, %d calls repeated, met work: %t",
			next.number, next.name, took.Seconds(), repeated, met)
		if repeated > blows*mostRepeats {
			v.t.Errorf("%s cost %d calls, more than the slices in flight", next.name, repeated)
		}
		f.note(next, met, repeated, took)
	}
	if v.hasStudy {
		v.finishStudy()
	}
}

// TestFaults checks that no fault changes a study's tables, stops the study, or costs it more than the work in flight.
func TestFaults(t *testing.T) {
	t.Parallel()
	count := cmp.Or(*faultCount, studytest.Size(len(faultKinds), 1000))
	planned := planFaults(count, regexp.MustCompile(*faultNames), *faultSeed)
	f := &trial{cluster: ownCluster(t), waiting: planned, tallies: map[string]*faultTally{}}
	const fewestVictims, faultsEach = 6, 6
	began := time.Now()
	var victims sync.WaitGroup
	for i := range min(max(count/faultsEach, fewestVictims), *mostVictims) {
		victims.Go(func() {
			t.Run(fmt.Sprint("victim ", i+1), func(own *testing.T) {
				f.suffer(newVictim(own, f, victimStudies[i%len(victimStudies)]), t.Failed)
			})
		})
	}
	victims.Wait()

	met := 0
	for _, kind := range faultKinds {
		tally := f.tallies[kind.name]
		if tally == nil {
			continue
		}
		met += tally.met
		each := float64(max(tally.met, 1))
		t.Logf("%-30s %4d met work, %2d missed; %4.1f s and %4.1f repeated calls each",
			kind.name, tally.met, tally.missed, tally.took.Seconds()/each, float64(tally.repeated)/each)
	}
	took := time.Since(began)
	t.Logf("%d faults in %s, which is %.2f s each", met, took.Round(time.Second), took.Seconds()/float64(met))
	if met < count {
		t.Errorf("only %d of %d faults met a running study's work", met, count)
	}
}
