package input

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file has the option gaps, for an input whose column holds the times of arrivals and whose draws are the gaps
// between them. Such a column is called a log. It is learnt in one of three ways:
//   - as independent gaps, by the [gapsLearner] below;
//   - as a Poisson process whose rate follows the clock, if the input has a cycle (cycle.go);
//   - by replaying the log itself, if the fit of either fails the check in misfit.go (replay.go).

var gapsOption = &option{
	keys: []key.Key{
		{Name: "gaps", Kind: key.Bool, Default: false,
			Help: "The column holds times, and the observations are the gaps between them."},
		{Name: "longest_gap", Kind: key.Text,
			Help: "Longer gaps, such as closed hours, are left out. " +
				"A number in the input's unit, or a time such as 2h."},
	},
	read:  readGaps,
	isSet: func(in *part.Input) bool { return in.Gaps },
	setDefaults: func(in *part.Input) {
		in.Unit = cmp.Or(in.Unit, "seconds")
		// Two columns are then a date and a time of day, and not a row of two numbers.
		if in.Rows && len(in.Columns) == 2 {
			in.Columns, in.TimeOfDay = in.Columns[:1], in.Columns[1]
			in.Rows = false
		}
	},
	check: func(in *part.Input) error {
		if in.LongestGap != 0 && !in.Gaps {
			return key.Errorf("inputs", "gives %s a longest_gap, which needs gaps: true", in.Name)
		}
		return nil
	},
	transform: newArrivalsLearner,
	// This is the revision of the input models in which the numbers of inputs with gaps last changed.
	revision: 3,
}

// readGaps reads the option's keys, and converts a longest gap that is written as a time to the input's unit.
func readGaps(s key.Settings, in *part.Input) error {
	in.Gaps = s.Bool("gaps")
	if !s.Has("longest_gap") {
		return nil
	}
	written := s.Text("longest_gap")
	longest, err := strconv.ParseFloat(written, 64)
	if err != nil {
		length, _ := time.ParseDuration(strings.ReplaceAll(written, " ", "")) // or else 0, which is refused below
		longest = length.Seconds() / cmp.Or(part.UnitSeconds[s.Text("unit")], 1)
	}
	// The upper limit refuses an infinity, which a manifest's JSON could not hold.
	if !key.Positive.Contains(longest) || longest > 1e18 {
		return key.Errorf("inputs",
			"has the longest_gap %q; it must be a number above 0, or a time such as 90m or 2h", written)
	}
	in.LongestGap = longest
	return nil
}

// An arrivalsLearner is a learner of a log whose fit can be checked, and replaced by a replay.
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

// newArrivalsLearner returns the learner of an input with gaps.
func newArrivalsLearner(r recipe, inner builder) learner {
	fitted := fittedArrivals(r, inner)
	// Arrivals has the outcome of the check in misfit.go, which is made once the file has been read.
	if r.Arrivals.Replays() {
		return &replayLearner{arrivalsLearner: fitted, input: r.Input}
	}
	return fitted
}

// fittedArrivals returns the learner that fits a process to the log, whether or not the log is then replayed.
func fittedArrivals(r recipe, inner builder) arrivalsLearner {
	if r.Cycle != "" {
		// The details are how many coordinates the learner may show for the parts of its cycle.
		return &cycleLearner{Input: r.Input, details: r.details}
	}
	// The inner learner sees a column of gaps, to which the window has been applied.
	ofGaps := r
	ofGaps.Gaps, ofGaps.LongestGap, ofGaps.Window = false, 0, 0
	return &gapsLearner{learner: inner(ofGaps), input: r.Input}
}

// A gapsLearner is the transform for arrivals that follow no clock. It turns their times into gaps, which the learner
// inside it fits and draws.
type gapsLearner struct {
	learner
	input part.Input
}

// columns asks the file's reader for one column of times. It is Optional, so a blank in it becomes NaN, and other
// inputs still use the rest of that row.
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
	// The next steps tell the user what was done to the log: whether rounded times were spread, which closed time was
	// left out, and whether the fit is unlike the log.
	g := gapsOf(in, rows)
	g.log.noteSpreading(e, in.Name)
	g.reportClosedTime(e, in.Name)
	misfit := e.reportMisfit(in, l, rows)

	g.reportImpossible(e, in)

	// The inner learner's findings go to an examination that nobody reads, if the misfit already explains them.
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

	// The profile is of the gaps, but its blanks and breaks are the log's. Expected has the counts that a fitted family
	// gives the histogram, so a replay has none.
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
	// Each gap uses the arrival that ends it. It uses the one that begins it too, unless that ended the gap before.
	used, last := 0, -1
	for _, end := range g.ends {
		used++
		if g.arrivalBefore(end) != last {
			used++
		}
		last = end
	}
	// All the rows before the window count as old, even the strays among them.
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

// firstArrivalInWindow returns the first row of a column of arrivals that the input's window needs, and whether the
// window is full. [Kept] may forget the rows before that one.
func firstArrivalInWindow(in *part.Input, column []float64) (row int, isFull bool) {
	g := gapsOf(in, column)
	if len(g.gaps) < in.Window {
		return 0, false
	}
	return g.log.rows[g.arrivalBefore(g.ends[0])], true
}
