package input

import (
	"fmt"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// arrivalsRevision is the latest revision of the input models in which the numbers of arrivals changed.
const arrivalsRevision = 3

// An arrivalsLearner is a learner whose column holds the times of arrivals, and whose draws are the gaps between them.
type arrivalsLearner interface {
	learner
	// misfit fits a column, and compares what the fit generates with it. It returns how they disagree, or "".
	misfit(column []float64) string
	// recording cuts a column into stretches that can be replayed. It returns nil if those are too few.
	recording(column []float64) *recording
	// describeReplay sets the shown coordinates to those of a recording under some weights, which add up to 1 in each
	// pool. The coordinates and the form begin as a draw of the learner's own fit.
	describeReplay(r *recording) func(weights [][]float64, shown, form []float64)
}

// newArrivalsLearner returns the learner of an input with gaps, which may show so many details.
func newArrivalsLearner(in part.Input, details int) learner {
	fitted := fittedArrivals(in, details)
	if in.Arrivals.Replays() {
		return &replayLearner{arrivalsLearner: fitted, input: in}
	}
	return fitted
}

func fittedArrivals(in part.Input, details int) arrivalsLearner {
	if in.Cycle != "" {
		return &cycleLearner{Input: in, details: details}
	}
	// The inner learner sees a column of gaps, to which the window has been applied.
	inner := in
	inner.Gaps, inner.LongestGap, inner.Window = false, 0, 0
	return &gapsLearner{learner: learnerOf(plainOf(inner), details), input: in}
}

// A gapsLearner is arrivals that follow no clock. It turns their times into gaps, which another learner learns and draws.
type gapsLearner struct {
	learner
	input part.Input
}

func (l *gapsLearner) columns() []part.Column {
	in := &l.input
	return []part.Column{{Name: in.Columns[0], Optional: true, Unit: in.Unit, Times: true, TimeOfDay: in.TimeOfDay}}
}

func (l *gapsLearner) summarise(stats, rows []float64) []float64 {
	return l.learner.summarise(stats, gapsOf(&l.input, rows).gaps)
}

// The reasons for which a row of arrivals is left out.
const (
	asStray        = "as a stray at a time when the system was closed"
	asBeforeWindow = "as older than the window"
)

func (l *gapsLearner) examine(e *examination, rows []float64) []part.Profile {
	in := &l.input
	g := gapsOf(in, rows)
	g.log.noteSpreading(e, in.Name)
	g.reportClosedTime(e, in.Name)
	misfit := e.reportMisfit(in, l, rows)

	g.reportImpossible(e, in)

	inner := e
	if misfit != "" && in.Guess == nil && (g.calendar != nil || l.dailyPeak(g) != "") {
		// Busy hours and days would show again as a poor fit, a drift or autocorrelation.
		inner = &examination{level: e.level}
	}
	// The inner learner takes each row that ends no gap for a blank, so its account is not kept.
	account, notes := e.account, len(e.notes)
	profiles := l.learner.examine(inner, g.asColumn(len(rows)))
	e.account = account
	g.account(e)
	if in.Arrivals.Replays() {
		e.notes = e.notes[:notes] // the others are about a fit that is not drawn from
	}

	p := &profiles[0]
	p.Gaps, p.Blanks, p.Breaks = true, g.log.blanks, g.breaks
	if in.Arrivals.Replays() {
		p.Family, p.Expected = "recorded order", nil
	}
	return profiles
}

// reportImpossible refuses a file whose gaps its stated family cannot have. Without them the rate would be wrong.
func (g *gapSeries) reportImpossible(e *examination, in *part.Input) {
	if g.impossible == 0 {
		return
	}
	why := "of 0, between arrivals that really come together"
	if named(in.Family).whole {
		why = "outside the whole numbers of its range"
	}
	problem := fmt.Sprintf("%s %s, which the %s family cannot have", text.Count(g.impossible, "gap"), why, in.Family)
	if in.Arrivals == nil { // the data is live, so its study has begun
		e.warnf(impossibleValues, in.Name, "%s has %s; they are left out, so use family: auto", in.Name, problem)
		return
	}
	e.refusef("has %s, whose log has %s; use family: auto", in.Name, problem)
}

// account says what became of each row. A row is used if its time begins or ends a gap that is.
func (g *gapSeries) account(e *examination) {
	used, last := 0, -1
	for _, end := range g.ends {
		used++
		if g.arrivalBefore(end) != last {
			used++
		}
		last = end
	}
	stale, strays := 0, g.strays
	if g.stale > 0 {
		stale, strays = g.arrivalBefore(g.ends[0]), 0
		for at := stale; at < len(g.log.times); at++ {
			if g.isStray(at) {
				strays++
			}
		}
	}
	e.use(used)
	e.leaveOut(g.log.blanks, part.AsBlank)
	e.leaveOut(stale, asBeforeWindow)
	e.leaveOut(strays, asStray)
	e.leaveOut(len(g.log.times)-used-stale-strays, "as alone between breaks")
}

// firstArrivalInWindow returns the first row of a column of arrivals that the input's window needs,
// and whether the window is full.
func firstArrivalInWindow(in *part.Input, column []float64) (row int, isFull bool) {
	g := gapsOf(in, column)
	if len(g.gaps) < in.Window {
		return 0, false
	}
	return g.log.rows[g.arrivalBefore(g.ends[0])], true
}
