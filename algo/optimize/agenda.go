package optimize

import "slices"

// A phase is a kind of work. It has no state of its own: all that it learns is in the [State].
type phase interface {
	// begin sets what it starts from. Its task has its budget by then.
	begin(*Optimizer, *task)
	// propose sets its next batch, and reports whether it has one.
	propose(*Optimizer, *task) bool
	// learn takes in the results of that batch.
	learn(*Optimizer, *task, *results)
	// end acts on what it has found. Its task has left the agenda, and it may put others first.
	end(*Optimizer)
}

func (t *task) phase() phase {
	return [...]phase{
		modelling:     surrogateSearch{},
		assuring:      premiumSample{},
		looking:       firstLook{},
		testingSeeds:  seedTest{},
		rivalling:     rivalSearch{},
		findingRidges: ridgeTest{},
		challenging:   choiceChallenge{},
		picking:       pick{},
		descending:    descent{},
		scanning:      scan{},
		polishing:     polish{},
		certifying:    certification{},
		repairing:     repair{},
		sliding:       slide{},
		retreating:    retreat{},
		checking:      finalCheck{},
		scoring:       score{},
	}[t.Kind]
}

// idle is embedded by a phase that has nothing to do at some of those moments.
type idle struct{}

func (idle) begin(*Optimizer, *task)           {}
func (idle) propose(*Optimizer, *task) bool    { return false }
func (idle) learn(*Optimizer, *task, *results) {}
func (idle) end(*Optimizer)                    {}

// advance sets the next batch, going on to later tasks as earlier ones end.
func (o *Optimizer) advance() {
	for len(o.Agenda) > 0 {
		current := &o.Agenda[0]
		phase := current.phase()
		if !current.Begun {
			current.Begun = true
			o.allot(current)
			phase.begin(o, current)
		}
		if current.Step < current.Steps && phase.propose(o, current) {
			current.Step++
			return
		}
		o.Agenda = o.Agenda[1:]
		phase.end(o)
		o.Race = race{}
	}
}

// allot settles the budget of the agenda's first task.
func (o *Optimizer) allot(t *task) {
	isElastic := func(t *task) bool { return t.Kind == descending || t.Kind == picking }
	spare := o.Left
	for _, later := range o.Agenda[1:] {
		if !isElastic(&later) {
			spare -= later.Budget
		}
	}
	switch {
	case t.Share > 0:
		t.Budget = int(t.Share * float64(max(0, spare)))
	case isElastic(t): // a contest must leave the main descent something
		t.Budget = min(t.Budget, max(1, spare/2))
	}
	if t.Kind != scoring {
		t.Floor = max(o.Left-t.Budget, min(o.scoringBudget(), o.Left))
	}
}

// left returns the simulations that a task may still spend.
func (o *Optimizer) left(t *task) float64 { return float64(o.Left - t.Floor) }

// evenPart returns those over the batches that it has to go.
func (o *Optimizer) evenPart(t *task) float64 { return o.left(t) / float64(t.Steps-t.Step) }

// share returns a share of the stage's budget.
func (o *Optimizer) share(of float64) int { return max(1, int(of*float64(o.Budget))) }

// putFirst puts tasks at the head of the agenda.
func (o *Optimizer) putFirst(tasks ...task) { o.Agenda = append(tasks, o.Agenda...) }

// beginStage sets the agenda of a stage of data, which goes on from the last decision.
func (o *Optimizer) beginStage(stage, budget int) {
	o.Stage = stage
	o.renew(budget)
	o.Surrogate.Observations = nil
	if len(o.space.free()) > 0 {
		o.planSearch(o.Batches == 0)
	}
	o.planEnd()
}

// renew gives the run a budget, and an empty agenda.
func (o *Optimizer) renew(budget int) {
	o.Budget, o.Left = budget, budget
	o.Origin = o.Incumbent
	o.Evidence = o.Evidence.renew()
	o.Visits, o.Agenda = nil, nil
}

// planSearch adds the search that suits the budget.
func (o *Optimizer) planSearch(isFirst bool) {
	if o.suitsSurrogate() {
		o.Searches = nil
		o.planSurrogate()
		return
	}
	o.planTrustRegion(isFirst)
}

// planEnd adds what follows any search.
func (o *Optimizer) planEnd() { o.Agenda = append(o.Agenda, o.endTasks()...) }

func (o *Optimizer) endTasks() (tasks []task) {
	if len(o.space.free()) > 0 {
		tasks = o.guaranteeTasks()
	}
	return append(tasks, task{Kind: scoring, Steps: 1, Budget: o.scoringBudget()})
}

func (o *Optimizer) hasLimits() bool { return len(o.settings.Problem.Limits) > 0 }

// planTrustRegion adds the tasks of a search by trust regions. Only a run's first has a first look.
func (o *Optimizer) planTrustRegion(isFirst bool) {
	add := func(t task, wanted bool) {
		if wanted {
			o.Agenda = append(o.Agenda, t)
		}
	}
	numbers, choices := len(o.space.numbers) > 0, len(o.space.choices)
	if !isFirst {
		o.resumeSearches()
	}
	add(task{Kind: looking, Steps: lookBatches, Budget: o.share(lookShare)}, isFirst)
	add(task{Kind: testingSeeds, Steps: 1, Budget: seedTestBudget}, isFirst && o.mayNeedRival())
	add(task{Kind: findingRidges, Steps: 1, Budget: o.share(ridgeShare)}, isFirst && numbers)
	add(task{Kind: challenging}, numbers && (choices > 1 || choices > 0 && !isFirst))
	rounds := min(descentRounds+roundsPerNumber*len(o.space.numbers), mostDescentRounds) / 2
	add(task{Kind: descending, Steps: rounds, Share: earlyDescentShare, Growth: descentGrowth}, numbers)
	add(task{Kind: scanning, Steps: raceBatches, Budget: o.share(scanShare)}, numbers)
	add(task{Kind: descending, Steps: rounds, Share: 1, Growth: descentGrowth, IsFinal: true}, numbers)
	o.planPolishing()
	add(task{Kind: certifying, Steps: certifyBatches, Budget: o.share(limitShare)}, o.hasLimits() && o.space.continuous == 0)
	add(task{Kind: sliding, Steps: len(slideWeights), Budget: o.share(limitShare)}, o.hasLimits() && o.space.continuous > 0)
}

// resumeSearches moves the searches to the incumbent, with regions wide enough to follow an optimum that has moved.
func (o *Optimizer) resumeSearches() {
	if o.Searches == nil {
		o.Ranked = [][]float64{o.Incumbent}
		o.startSearches()
	}
	for _, s := range o.Searches {
		s.restart(o.space, o.Incumbent)
		s.stretch(o.space, slices.Repeat([]float64{2 * expansion}, len(s.Centre)))
	}
}
