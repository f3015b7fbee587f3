package optimize

import (
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/race"
	"github.com/simsweep/simsweep/algo/optimize/internal/reading"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/surrogate"
	"github.com/simsweep/simsweep/algo/optimize/internal/trustregion"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// This file is the method as a run's loop sees it. Ask turns the pending batch into a request. Tell reads the reply,
// hands the results to the current phase, and finds the next batch. doc.go tells how the phases follow each other.

// An Optimizer is one run. It implements [part.Method].
//
// It holds all of the run's state, and hands each phase only the parts that the phase needs; see phase.go.
type Optimizer struct {
	settings *Settings
	key      random.Key // of the random numbers for the run's own choices, and not for its simulations

	preview part.Preview // shows draws of θ without simulating them

	// Where the run stands.
	stage     int // of the data, from 1, that it is working on or has finished
	increment int // of the budget, from 0
	batches   int // how many it has been told the results of
	// inheritedBatches counts the batches of an earlier release's run, of which only the decision was kept. It keeps
	// the new batches from using that run's random numbers again.
	inheritedBatches int
	agenda           agenda
	pending          sample.Batch // the batch that it is asking for, which has no points if the agenda is empty
	focus            focus        // under a risk, which scenarios are the worst
	incumbent        incumbent

	// What the batches have shown, whichever phase asked for them. The history is of missing results, by which batches
	// are sized and the run warns. The limits are what is known of the constraints on outputs. The signal tells whether
	// the decision has been seen to matter at all; if not, the run warns that it is arbitrary. The gradients tell
	// whether the simulator's own can be trusted.
	history   reading.History
	limits    feasibility.Record
	signal    signal
	gradients trustregion.GradientCheck

	// What particular phases keep.
	surrogate surrogate.Search // the search by Gaussian processes, which a small budget gets
	race      race.Race        // of the current task, if that runs one
	local     localSearches    // the trust regions, which a large budget gets
	descent   descentLog       // the noise that the winning trust region has met, for the score and the warnings
	polish    polishNotes      // what racing the neighbours in whole numbers and choices has left for later phases
	check     checkNotes       // for and from the final check, which compares the incumbent with a few alternatives
	result    result           // what Report and Warnings give, once the decision has been scored
}

// An incumbent is the best point that a run has found so far.
type incumbent struct {
	point []float64
	// origin is what that point was when the current agenda began, which is the decision of the last stage or increment
	// if there was one. The final check goes back to it if the search has ended somewhere surely worse.
	origin []float64
}

// New returns a run. The random numbers that it needs for its own choices are drawn at the key.
func New(s *Settings, key random.Key) *Optimizer {
	o := &Optimizer{settings: s, key: key}
	o.incumbent.point = slices.Clone(s.space.Start)
	// Gradients that the settings allow are trusted until a batch shows them to be absent or wrong.
	o.gradients.Trusted = s.Gradients
	return o
}

// SetPreview implements [part.Previewer].
func (o *Optimizer) SetPreview(preview part.Preview) { o.preview = preview }

// situation returns the facts by which phases plan and size their batches. It is a copy, so no phase can change the run
// through it.
func (o *Optimizer) situation() situation {
	// The missing rates say how often each limit's output has been absent. Where that is often, a batch is made larger
	// so that enough values remain.
	return situation{
		settings: o.settings, space: o.settings.space, key: o.key,
		increment: o.increment, budget: o.agenda.budget, batches: o.batches,
		gradients: o.gradients, isNoiseless: o.signal.isNoiseless, missingRates: o.history.MissingRates,
	}
}

// Ask implements [part.Method].
func (o *Optimizer) Ask(c part.Clock, r *part.Request) (bool, error) {
	// A new stage of data is a new problem, so the search starts again from the incumbent, with the first budget.
	if o.stage != c.Stage {
		o.beginStage(c.Stage, o.settings.Increments[0])
	}
	if o.pending.Points == nil {
		return false, nil
	}
	*r = o.situation().sizer().LayoutOf(o.pending).Request(o.pending, o.settings.chart)

	// The address selects the request's random numbers, and each batch gets fresh ones. A common batch is the
	// exception. It is the final check's, whose scenarios all replications share so that their decisions can be
	// compared. So it needs one address, however long their searches were. That cannot collide with the first batch's
	// 0, because the run draws a common request's numbers from another root.
	r.Address = o.inheritedBatches + o.batches
	if o.pending.Common {
		r.Address = 0
	}
	if o.pending.Focus != nil { // its scenarios were chosen among those of its screening's address
		r.Address = o.pending.Focus.Address
	}
	// The score's simulations had no part in choosing the decision, so the run may compute its ranges from them.
	r.Scores = o.agenda.current().Kind == scoreKind
	// A point that is only being tried may lack its objective without failing the run. The decision may not. Nor may
	// the points of a batch that follows one in which they all did, since the simulator is then probably broken.
	r.Probes = !r.Scores && !o.history.AllUndefined
	// An assurance is judged by regressing the excesses on θ. Features makes each row of the reply carry its θ.
	if o.settings.Problem.Assurance > 0 {
		r.Extra = part.Features
	}
	return true, nil
}

// Tell implements [part.Method].
func (o *Optimizer) Tell(_ part.Clock, request *part.Request, raw *part.Reply) {
	reply := reading.Reply{
		Reply: raw, Problem: o.settings.Problem,
		Batch: o.pending, Layout: o.situation().sizer().LayoutOf(o.pending),
	}
	o.pending = sample.Batch{}
	o.agenda.left -= request.Rows * reply.Layout.PerRow
	o.batches++
	isFirstBatch := o.batches == 1

	// A limit is suspected if its output is missing more often at some points than at others, since the missing
	// simulations may be the bad days. All that the earlier batches have shown of such a limit is too rosy. So the
	// search begins again, if it still has over a quarter of its budget.
	isNewlySuspected := o.history.SuspectLimits(reply, isFirstBatch)
	if isNewlySuspected && !isFirstBatch && o.agenda.left > o.agenda.budget/4 {
		o.beginStage(o.stage, o.agenda.left)
		return
	}

	results := o.observe(reply, request)
	if o.focus.isScreening() {
		o.pending = o.focus.finish(o.situation(), results, request.Address, o.preview)
		return
	}
	results = o.focus.observe(o.situation(), reply.Batch, results)
	current := o.agenda.current()
	o.phaseOf(current.Kind).learn(o.allowance(), results)
	// The search was chosen before anything was simulated. If the first batch has shown gradients, or no noise, a trust
	// region is the better one after all.
	if isFirstBatch && current.Kind == surrogateKind && o.situation().favoursTrustRegion() {
		o.switchToTrustRegion()
	}
	o.advance()
}

// observe turns a reply into results, and notes what they show whichever phase has asked for them.
func (o *Optimizer) observe(reply reading.Reply, request *part.Request) *sample.Results {
	// The chart and the indices of the numeric coordinates let the reader convert the simulator's gradients to the
	// coordinates in which the search moves.
	reader := reading.Reader{
		History: &o.history, Limits: &o.limits, Chart: o.settings.chart, Numeric: o.settings.space.Numeric,
	}
	// A batch estimates the study's risk, unless its phase has asked for the plain mean. RiskOf says which.
	var results *sample.Results
	if riskMeasure := o.situation().sizer().RiskOf(reply.Batch); reply.Batch.Focus != nil {
		results = readFocused(reader, reply, riskMeasure)
	} else {
		results = reader.Read(reply, riskMeasure)
	}
	kind := o.agenda.current().Kind
	if kind == scoreKind {
		// Only the decision's own outputs are reported to the user.
		results.Measures = reply.Measured(request)
	}

	// The first batch shows the typical cost, whether there is any noise, and whether the simulator gives gradients.
	// The signal then notes, in every batch, whether different points have given different results.
	if o.batches == 1 {
		o.signal.observeFirst(results)
		o.gradients.ObserveFirst(results)
	}
	o.signal.observe(results)
	// A skip is a simulation that is left out for lack of an objective. Skips tests whether some decisions have more of
	// them than others, which would bias the search and is cause for a warning. That matters near the decision, and the
	// final check simulates the start, which may lie far from it.
	if kind != checkKind {
		o.history.Skips.Observe(reply)
	}
	// These ranges are the spreads of single excesses, which give each limit its unit.
	o.limits.ObserveRanges(results)
	// The ledger collects the excesses of all batches by point. Under an assurance those include a premium, which is a
	// margin for the uncertainty about θ. An unassured batch has asked for the plain means, and must not be mixed in.
	if o.situation().hasLimits() && !reply.Batch.Unassured {
		o.limits.AddToLedger(results)
	}
	return results
}

// advance sets the pending batch. It goes on to the next task whenever the current one wants no more.
func (o *Optimizer) advance() {
	for !o.agenda.isEmpty() {
		current := o.agenda.current()
		if !current.Begun {
			o.agenda.beginCurrent(o.situation().scoringBudget())
			o.phaseOf(current.Kind).begin(*current)
		}
		if current.Step < current.Steps {
			if batch, ok := o.phaseOf(current.Kind).propose(o.allowance()); ok {
				o.pending = o.focus.begin(o.situation(), batch, o.allowance().remaining)
				current.Step++
				return
			}
		}
		o.phaseOf(current.Kind).end()
		o.agenda.dropCurrent()
		// A race belongs to one task, and later checkpoints need not hold it.
		o.race = race.Race{}
	}
	// The state of a run that has ended stays in the store. So drop what no later stage or increment will read.
	o.local.trim()
	o.focus = focus{}
	o.limits.Trim(o.incumbent.point)
}

// allowance returns what the current task may still spend, for its phase to size a batch by.
func (o *Optimizer) allowance() allowance {
	current := o.agenda.current()
	// The floor is the part of the budget that the task must leave for later ones, among them the score.
	return allowance{task: current, remaining: o.agenda.left - current.Floor, sizer: o.situation().sizer()}
}

// Decision implements [part.Method]. The chart converts the incumbent from the search's coordinates to the user's.
func (o *Optimizer) Decision() []float64 { return o.settings.chart.Decision(o.incumbent.point) }

// Report implements [part.Method]. It reports nothing while a search is under way.
func (o *Optimizer) Report(r *part.Result) {
	if !o.result.Scored || !o.agenda.isEmpty() {
		return
	}
	r.Value, r.SE = o.result.Value, o.result.SE
	r.Low, r.High = o.result.Low, o.result.High
	r.Measures = o.result.Measures
	// Common is the decision's cost in the final check's common batch, by which the best of a cell's runs is chosen.
	if o.result.Compared {
		r.Common, r.CommonSE = o.result.Common, o.result.CommonSE
	}
}

// Warnings implements [part.Method].
func (o *Optimizer) Warnings() []string { return o.result.Warnings }
