package optimize

import (
	"math/bits"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// A task is what a phase does. Checkpoints hold these numbers.
type task int

const (
	looking task = iota
	findingRidges
	descending
	picking // the better half of the searches
	challenging
	scanning
	polishing
	sliding
	comparing // on the numbers that all replications share
	scoring
	certifying
)

// A phase is one item of the agenda.
type phase struct {
	Task  task
	Steps int // batches, at most
	// It may spend Budget simulations, or else Share of what later phases do not need.
	Budget int
	Share  float64
	// FirstWeight and LastWeight are the relative sizes of a descent's first and last batches.
	FirstWeight, LastWeight float64

	Begun bool
	Step  int
	Floor int // of the stage's budget, that it must leave
}

// Shares of the budget.
const (
	lookShare    = 0.08
	ridgeShare   = 0.02
	contestShare = 0.3
	scanShare    = 0.05
	polishShare  = 0.15
	slideShare   = 0.25
	compareShare = 0.04
	scoreShare   = 0.08
	// A tail takes more simulations to score than a mean.
	tailScoreShare = 0.14
)

func (o *Optimizer) share(of float64) int { return max(1, int(of*float64(o.settings.Budget))) }

// beginStage sets the agenda of a stage of data. A later stage has the last one's decision in place of a first look.
func (o *Optimizer) beginStage(stage int) {
	isFirst := o.Stage == 0
	o.Stage = stage
	o.Left = o.settings.Budget
	o.Evidence = o.Evidence.renew()
	o.Visits = nil
	o.Agenda = nil
	add := func(p phase, wanted bool) {
		if wanted {
			o.Agenda = append(o.Agenda, p)
		}
	}
	numbers, choices := len(o.space.numbers) > 0, len(o.space.choices) > 0
	hasLimits := len(o.settings.Problem.Limits) > 0
	slides := hasLimits && o.space.continuous > 0
	if !isFirst {
		for _, s := range o.Searches {
			s.restart(o.space, o.Incumbent)
			s.stretch(o.space, slices.Repeat([]float64{2 * expand}, len(s.Centre)))
		}
	}
	add(phase{Task: looking, Steps: 4, Budget: o.share(lookShare)}, isFirst && (numbers || choices))
	add(phase{Task: findingRidges, Steps: 1, Budget: o.share(ridgeShare)}, isFirst && numbers)
	add(phase{Task: challenging}, numbers && (len(o.space.choices) > 1 || choices && !isFirst))
	rounds := o.descentRounds()
	add(phase{Task: descending, Steps: rounds / 2, Share: 0.25, FirstWeight: 1, LastWeight: 3}, numbers)
	add(phase{Task: scanning, Steps: 3, Budget: o.share(scanShare)}, numbers)
	add(phase{Task: descending, Steps: rounds / 2, Share: 1, FirstWeight: 1, LastWeight: 3}, numbers)
	o.addPolishing()
	add(phase{Task: certifying, Steps: 6, Budget: o.share(slideShare)}, o.keepsLedger() && (numbers || choices))
	add(phase{Task: sliding, Steps: len(slideWeights), Budget: o.share(slideShare)}, slides)
	add(phase{Task: comparing, Steps: 1, Budget: max(o.share(compareShare), o.leastEffort(&batch{}))}, numbers || choices)
	add(phase{Task: scoring, Steps: 1, Budget: o.scoringBudget()}, true)
}

// scoringBudget returns the simulations that are kept for scoring the decision.
func (o *Optimizer) scoringBudget() int {
	score := scoreShare
	if o.settings.Risk.Kind != "" {
		score = tailScoreShare
	}
	return max(o.share(score), 2*o.leastEffort(&batch{}))
}

// LeastScoring returns what a run's means rest on at least. Its score also gets what the search leaves.
func (s *Settings) LeastScoring() part.Sample {
	o := &Optimizer{settings: s}
	l := o.layoutOf(&batch{Points: [][]float64{s.Problem.Region.Start}, Effort: o.scoringBudget()})
	return part.Sample{Simulations: l.effort(), Freedom: l.units - 1}
}

// descentRounds returns the most batches of the main descent. More coordinates take more steps, and fewer batches keep a cluster busier.
func (o *Optimizer) descentRounds() int { return min(36+2*len(o.space.numbers), 140) }

// addPolishing adds the races of whole numbers and choices.
func (o *Optimizer) addPolishing() {
	discrete := len(o.space.numbers) - o.space.continuous + len(o.space.choices)
	total := polishShare
	switch {
	case discrete == 0:
		return
	case len(o.space.numbers) == 0 && o.keepsLedger():
		total = 1 - lookShare - compareShare - tailScoreShare - slideShare
	case len(o.space.numbers) == 0:
		total = 1 - lookShare - compareShare - tailScoreShare
	}
	races := min(1+discrete, 4)
	for k := 1; k <= races; k++ { // each is larger than the last
		o.Agenda = append(o.Agenda, phase{Task: polishing, Steps: 3, Budget: o.share(total * float64(2*k) / float64(races*(races+1)))})
	}
}

// putFirst puts phases at the head of the agenda.
func (o *Optimizer) putFirst(phases ...phase) { o.Agenda = append(phases, o.Agenda...) }

// contest has the searches descend side by side, and drops the worse half, until one is left.
func (o *Optimizer) contest() {
	const rounds, descentShare = 8, 0.8
	halvings := bits.Len(uint(len(o.Searches) - 1))
	share := contestShare * min(1, float64(len(o.Searches))/4) / float64(max(halvings, 1))
	if len(o.space.choices) > 1 { // there will be a second
		share /= 2
	}
	for range halvings {
		o.putFirst(
			phase{Task: descending, Steps: rounds, Budget: o.share(descentShare * share), FirstWeight: 1, LastWeight: 3},
			phase{Task: picking, Steps: 1, Budget: o.share((1 - descentShare) * share)},
		)
	}
}

// endPick keeps the better searches. But a wrong choice cannot be undone by the descent, so a close final gets a second, longer match.
func (o *Optimizer) endPick() {
	const rounds, looks, rematchDescent, rematchRace = 8, 6, 0.12, 0.22
	if len(o.Searches) == 2 && !o.Race.isDecided(o.mix()) && !o.Evidence.Rematched {
		o.Evidence.Rematched = true
		o.putFirst(
			phase{Task: descending, Steps: rounds, Budget: o.share(rematchDescent), FirstWeight: 1, LastWeight: 2},
			phase{Task: picking, Steps: looks, Budget: o.share(rematchRace)},
		)
		return
	}
	o.keepBetterSearches()
}

// begin gives a phase its budget, and whatever it starts from.
func (o *Optimizer) begin(p *phase) {
	reserved := 0
	for _, later := range o.Agenda[1:] {
		if later.Task != descending && later.Task != picking {
			reserved += later.Budget
		}
	}
	if p.Task == descending || p.Task == picking { // a contest must leave the main descent something
		p.Budget = min(p.Budget, max(1, (o.Left-reserved)/2))
	}
	if p.Share > 0 {
		p.Budget = int(p.Share * float64(max(0, o.Left-reserved)))
	}
	p.Floor = max(o.Left-p.Budget, min(o.Agenda[len(o.Agenda)-1].Budget, o.Left))
	switch p.Task {
	case looking:
		o.Race = newRace(o.firstPoints(p.Budget), 0)
	case picking:
		o.Race = newRace(o.searchPoints(), -optimism)
	case scanning:
		o.Race = newChallenge(o.Incumbent, o.farPoints(p.Budget), -optimism)
	case polishing:
		o.Race = newChallenge(o.Incumbent, o.neighbours(p.Budget), o.polishMargin())
	case scoring:
		p.Floor = 0
	}
}

// propose sets the phase's next batch, and reports whether it has one.
func (o *Optimizer) propose(p *phase) bool {
	if p.Step == p.Steps {
		return false
	}
	left := float64(o.Left - p.Floor)
	switch p.Task {
	case descending:
		return o.proposeRound(p)
	case findingRidges:
		return o.ask(p, batch{Points: o.ridgePoints(p.Budget), OfMean: true}, left, 2)
	case sliding:
		return o.proposeSlide(p)
	case certifying:
		return o.proposeCertificate(p)
	case comparing:
		return o.ask(p, batch{Points: [][]float64{o.Incumbent}, Common: true}, float64(p.Budget), 1)
	case scoring:
		return o.ask(p, batch{Points: [][]float64{o.Incumbent}}, left, 1)
	}
	if len(o.Race.Running) < 2 || p.Task == picking && o.Race.isDecided(o.mix()) {
		return false
	}
	// A first look that cannot pay for a risk goes by the mean.
	// Its first batch also shows whether the simulator gives gradients.
	b := batch{Points: o.Race.points(), Slopes: o.Gradients.Trusted && o.Batches == 0, OfMean: p.Task == looking && len(o.Race.Entrants)*o.leastEffort(&batch{})*p.Steps > 2*p.Budget}
	return o.ask(p, b, left/float64(p.Steps-p.Step), 1)
}

// learn takes in the results of the phase's batch.
func (o *Optimizer) learn(p *phase, r *results, request *part.Request, reply *part.Reply) {
	switch p.Task {
	case descending:
		o.learnRound(r)
	case findingRidges:
		o.addValleys(r)
	case sliding:
		o.learnSlide(r, p.Step == p.Steps)
	case comparing:
		o.learnComparison(r, reply)
	case scoring:
		o.learnScore(r, request, reply)
	case certifying: // the ledger has it
	default:
		o.Race.learn(r, &o.Evidence, p.Step == p.Steps)
	}
}

// end acts on what a phase has found. It has left the agenda.
func (o *Optimizer) end(p *phase) {
	switch p.Task {
	case looking:
		o.Ranked = o.Race.ranked()
		o.Incumbent = o.Ranked[0]
		o.startSearches()
	case findingRidges:
		o.contest()
	case challenging:
		o.addRivalChoices()
		o.contest()
	case picking:
		o.endPick()
	case scanning:
		o.endScan()
	case polishing:
		o.endPolish()
	case certifying:
		o.takeCertified()
	}
	o.Race = race{}
}
