package optimize

import (
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/reading"
	"github.com/simsweep/simsweep/algo/optimize/internal/risk"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/internal/part"
)

// This file spends a batch's simulations in the tail, if the study minimises a VaR or a CVaR.
//
// A batch of plain scenarios wastes nine in ten at α = 0.9, at every one of its points. So a batch of points that lie
// close together is made in two parts. The screening simulates only the first point, and shows which scenarios are the
// worst. The focused batch simulates all the points on those. The phase that asked sees only the results of the second
// part, which mean what those of a plain batch would. Package risk has the statistics.

// A focus is what a run keeps in order to focus its batches. Checkpoints hold it, so its fields keep their names.
type focus struct {
	// Waiting is the batch whose screening is pending, and Simulations is what it may take. It has no points otherwise.
	Waiting     sample.Batch
	Simulations int

	Outcomes risk.OutcomeScreen
	Inputs   *risk.InputScreen // nil until an agenda's first screening
}

func (f *focus) isScreening() bool { return f.Waiting.Points != nil }

// focusedRows returns how many rows a focused batch takes for each scenario at each point. A limit is on a mean over
// all the scenarios, so with limits each chosen scenario is joined by a plain one.
func (s situation) focusedRows() int {
	if s.hasLimits() {
		return 2
	}
	return 1
}

// begin returns what is to be simulated first for a batch that a phase has proposed: its screening, or the batch itself
// if a screening would not pay. Together the parts take no more than the available simulations.
func (f *focus) begin(s situation, b sample.Batch, available int) sample.Batch {
	// Other choices may well have another tail altogether.
	hasOtherChoices := func(point []float64) bool { return !s.space.SameChoices(point, b.Points[0]) }
	if !b.IsLocal || !s.hasRisk() || len(b.Points) < 2 || slices.ContainsFunc(b.Points, hasOtherChoices) {
		return b
	}
	// A limit on a tail needs as many plain scenarios as the whole batch has.
	if s.settings.tail.Exists() {
		return b
	}
	if s.settings.Risk.OfOutcome {
		return f.beginOutcomes(s, b, available)
	}
	// A plain batch with this many draws in its tail shows each point's own tail, which a focused one only
	// approximates. With fewer, a plain batch is by far the noisier of the two. It simulates each draw twice.
	const richTail = 150
	if float64(b.Effort)/2*(1-s.settings.Risk.Alpha) >= richTail {
		return b
	}
	fraction := 0.5 // The fit has yet to see anything.
	if f.Inputs != nil {
		fraction = f.Inputs.Fraction()
	}
	simulations := len(b.Points) * b.Effort
	screening := max(int(fraction*float64(simulations)), s.leastEffort())
	if simulations-screening < unitsForNoise*s.unitEffort()*(len(b.Points)+1)*s.focusedRows() {
		return b
	}
	f.Waiting, f.Simulations = b, simulations
	return sample.Batch{Points: b.Points[:1], Effort: screening}
}

func (f *focus) beginOutcomes(s situation, b sample.Batch, available int) sample.Batch {
	const (
		// A screening is another batch to wait for, so it must cut the simulations to this fraction.
		worthwhile = 0.8
		// A batch may be enlarged to show its tail clearly, up to this fraction of the budget. That leaves a dozen rounds
		// even to a descent that shares the budget with limits. At a jump, one clear round is worth several others.
		usualFraction, fractionAtJump = 0.025, 0.06
	)
	mostOfBudget := usualFraction
	if f.Outcomes.HasJump {
		mostOfBudget = fractionAtJump
	}
	r, points := s.settings.Risk, float64(len(b.Points))
	clearEffort := f.Outcomes.ClearEffort(r)
	kept := f.Outcomes.Kept(r, max(clearEffort, b.Effort))
	perScenario := 1 + points*kept*float64(s.focusedRows())
	screens := perScenario <= worthwhile*points
	if !screens {
		perScenario = points
	}
	enlarged := min(float64(clearEffort)*perScenario, mostOfBudget*float64(s.budget), float64(available))
	simulations := max(points*float64(b.Effort), enlarged)
	if !screens {
		b.Effort = int(simulations / points)
		return b
	}
	f.Waiting, f.Simulations = b, int(simulations)
	return sample.Batch{Points: b.Points[:1], Effort: int(simulations / perScenario)}
}

// finish takes the results of the screening, which was made at an address, and returns the batch that has waited for
// it.
func (f *focus) finish(s situation, screening *sample.Results, address int, preview part.Preview) sample.Batch {
	b, costs := f.Waiting, screening.RowCosts[0]
	left := f.Simulations - screening.Layout.Effort()
	f.Waiting, f.Simulations = sample.Batch{}, 0

	plain := b // what is simulated if the screening has shown nothing
	plain.Effort = max(left/len(b.Points), s.unitEffort())
	if screening.Missing[0][sample.Cost] {
		return plain
	}
	b.Effort = max(left/len(b.Points)/s.focusedRows(), s.unitEffort())
	b.Focus = &sample.Focus{Address: address, HasPlainRows: s.hasLimits()}
	r := s.settings.Risk
	if r.OfOutcome {
		// Each kept scenario is repeated exactly, with its own θ and its own seed.
		b.Effort = min(s.sizer().LayoutOf(sample.Batch{Points: b.Points, Effort: b.Effort}).Units, len(costs))
		b.Focus.Kept = float64(b.Effort) / float64(len(costs))
		b.Focus.Thetas = risk.Worst(costs, b.Effort)
		b.Focus.Seeds = b.Focus.Thetas
		return b
	}

	pool := func(index int) []float64 { return preview(nil, address, index) }
	if f.Inputs == nil {
		f.Inputs = risk.NewInputScreen(pool, s.budget)
	}
	// The point whose tail is chosen is simulated too, as the last of the batch.
	b.Points = append(slices.Clip(b.Points), b.Points[0])
	effort := left / len(b.Points) / s.focusedRows()
	layout := s.sizer().LayoutOf(sample.Batch{Points: b.Points, Effort: effort})
	choice, ok := f.Inputs.Choose(r, pool, b.Points[0], costs, layout.Rows())
	if !ok {
		return plain
	}
	if anchor := s.space.Legal(s.space.WithNumericPart(b.Points[0], s.space.NumericPart(choice.Point))); anchor != nil {
		b.Points[len(b.Points)-1] = anchor
	}
	b.Effort = layout.Effort()
	b.Focus.Spread = choice.Spread
	b.Focus.Thetas, b.Focus.Seeds = choice.Rows(layout.Units, len(costs))
	return b
}

// observe takes in the results of a batch that is not a screening, and returns those that its phase has asked for.
func (f *focus) observe(s situation, b sample.Batch, results *sample.Results) *sample.Results {
	r := s.settings.Risk
	switch {
	case b.Focus != nil && r.OfOutcome:
		f.Outcomes.Learn(r, results.RowCosts, b.Focus.Kept)
	case b.Focus != nil:
		return results.Slice(0, len(b.Points)-1) // without the point whose tail was chosen
	case b.IsLocal && r.OfOutcome && len(b.Points) > 1:
		f.Outcomes.Learn(r, results.RowCosts, 1)
	}
	return results
}

// readFocused reads the reply to a focused batch. Its first rows are the chosen scenarios, which give the risk. If
// there are limits, as many plain scenarios follow, which give the excesses.
func readFocused(reader reading.Reader, reply reading.Reply, r part.Risk) *sample.Results {
	rows := len(reply.Batch.Points) * reply.Layout.Rows()
	within := func(lo, hi int) *part.Reply {
		some := *reply.Reply
		some.Data = some.Numbers(lo, hi)
		return &some
	}
	chosen, unlimited := reply, *reply.Problem
	unlimited.Limits, unlimited.Assurance = nil, 0
	chosen.Reply, chosen.Problem = within(0, rows), &unlimited
	results := reader.Read(chosen, r)
	if len(reply.Problem.Limits) == 0 {
		return results
	}

	plain := reading.Reply{
		Reply: within(rows, 2*rows), Problem: reply.Problem, Batch: sample.Batch{Points: reply.Batch.Points},
		Layout: sample.Layout{Units: reply.Layout.Rows(), PerRow: reply.Layout.PerRow},
	}
	ofLimits := reader.Read(plain, part.Risk{})
	for p := range results.Points {
		for limit := range ofLimits.Limits() {
			excesses := sample.UnitMeans(ofLimits.Excesses(p, limit), reply.Layout.Units)
			results.Values[p] = append(results.Values[p], excesses)
			results.Missing[p] = append(results.Missing[p], ofLimits.Missing[p][sample.Excess(limit)])
		}
	}
	return results
}
