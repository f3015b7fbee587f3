package simulator

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// A Trial is what a few simulations showed of a simulator.
type Trial struct {
	record.Trial // its Outputs are nil if no simulation succeeded
	Gradients    bool
	Warnings     []string
}

// A Trier tries simulators before a study is stored.
type Trier struct {
	// Thorough fails on the first failure, and makes the further trials however slow the simulator is.
	Thorough bool
	// Say tells of progress, if a simulation is slow.
	Say func(string)
	// AllCells, if set, gives all the study's cells, ready to simulate. A quick simulator is tried in many of them.
	AllCells iter.Seq[*study.Cell]
}

// Limits on what a trial spends.
const (
	mostAttempts    = 12               // to find a simulation that succeeds, and has the outputs that formulas name
	longestSearch   = 20 * time.Second // for those
	slow            = 2 * time.Second  // a simulation that is checked only by a thorough trial, or if a run has many
	manySimulations = 40               // beside which a few more hardly count
	checkTime       = 100 * time.Millisecond
	mostChecked     = 50 // simulations in a call of the check
)

// A sample is what one call gave.
type sample struct {
	names     []string
	values    []float64 // of those names, simulation after simulation or name after name
	gradients []float64
	took      time.Duration
}

func (s *sample) add(name string, value float64) {
	s.names = append(s.names, name)
	s.values = append(s.values, value)
}

func isSame(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }

func (s sample) equals(other sample) bool {
	return slices.EqualFunc(s.values, other.values, isSame) && slices.EqualFunc(s.gradients, other.gradients, isSame)
}

// isConstant reports whether each output was the same in all the simulations.
func (s sample) isConstant() bool {
	first := map[string]float64{}
	for i, name := range s.names {
		if v, seen := first[name]; seen && !isSame(v, s.values[i]) {
			return false
		}
		first[name] = s.values[i]
	}
	return true
}

func modelOf(c *study.Cell) *Simulator { return c.Plan.Model.(*Simulator) }

// usualArguments returns a cell's start and a likely θ, with the number of a seed.
func usualArguments(c *study.Cell, seed int) record.Simulation {
	return record.Simulation{
		Cell: c.ID, Seed: seed,
		Decision: c.Plan.Problem.Region.Start, Theta: c.LikelyTheta(), Conditions: modelOf(c).conditions,
	}
}

// trialCall returns a call of so many simulations with the given arguments.
// The trial, the baseline and the comparison with a caller all use it, so a seed's number means the same to each.
func trialCall(c *study.Cell, given record.Simulation, count int) *part.Call {
	call := &part.Call{
		X: given.Decision, Theta: given.Theta, Conditions: given.Conditions,
		Values:    make([]float64, count),
		Gradients: make([]float64, count*len(given.Decision)),
		Outputs:   make([]float64, count*len(modelOf(c).description.Outputs)),
	}
	call.Open(random.NewKey(uint64(c.Plan.Seed)).Child(given.Seed), 0)
	return call
}

// watching returns the outputs that are stored during a step.
func (m *Simulator) watching(step func() error) (s sample, _ error) {
	m.watch = s.add
	defer func() { m.watch = nil }()
	err := step()
	return s, err
}

// take makes one call at a cell's start and a likely θ, on the seed with the given number.
func (t Trier) take(ctx context.Context, c *study.Cell, seed, count int) (sample, error) {
	m := modelOf(c)
	call := trialCall(c, usualArguments(c, seed), count)
	waiting := time.AfterFunc(time.Second, func() { t.Say("trying the simulator…") })
	began, checkedBefore := time.Now(), m.timeInChecks()
	s, err := m.watching(func() error { return m.Simulate(ctx, call) })
	s.took = time.Since(began) - (m.timeInChecks() - checkedBefore)
	if !waiting.Stop() && err == nil {
		t.Say(fmt.Sprintf("%s took %.1f s", text.Count(count, "simulation"), s.took.Seconds()))
	}
	s.gradients = call.Gradients
	if err == nil {
		m.programs.observer.noteTrial(c, seed, call, s)
	}
	if _, isMistake := errors.AsType[*Mistake](err); err != nil && !isMistake {
		err = fmt.Errorf("%w (%s)", err, c.Plan.Problem.Where(call, err))
	}
	return s, err
}

// holdBackOutputs keeps outputs from the trial's watch until it is known whether their simulations count.
func (m *Simulator) holdBackOutputs() (release func(counts bool)) {
	watch := m.watch
	var held sample
	m.watch = held.add
	return func(counts bool) {
		m.watch = watch
		if !counts {
			return
		}
		for i, name := range held.names {
			watch(name, held.values[i])
		}
	}
}

// Try tries the simulator of some cells, which all launch the same one. Its error is
// a reason to refuse the study, that of ctx, or in a thorough trial that of a simulation.
func (t Trier) Try(ctx context.Context, cells []*study.Cell) (trial Trial, _ error) {
	loadingBegan := time.Now()
	for _, c := range cells {
		if err := t.fatal(ctx, modelOf(c).checkNames(ctx)); err != nil {
			return trial, err
		}
	}
	loading := time.Since(loadingBegan)
	began := time.Now()
	for attempt := 0; attempt < mostAttempts && (attempt < 2 || time.Since(began) < longestSearch); attempt++ {
		c := cells[attempt%len(cells)]
		s, err := t.take(ctx, c, attempt, 1)
		if err := t.fatal(ctx, err); err != nil {
			return trial, err
		}
		if err != nil && s.took > time.Second { // perhaps every simulation times out
			break
		}
		// A function may return None in place of its map, which shows nothing of its outputs.
		if err != nil || len(s.names) == 0 || slices.Equal(s.names, []string{ownValue}) && math.IsNaN(s.values[0]) {
			continue
		}
		if trial.Outputs == nil {
			trial.Gradients = s.gradients != nil
			trial.Seconds = s.took.Seconds()
			if t.Thorough || s.took < slow || c.Plan.Simulations() >= manySimulations {
				err = t.tryFurther(ctx, cells, attempt, s, loading, &trial)
			} else {
				err = t.trySecondSeed(ctx, c, attempt, s)
			}
			if err != nil {
				return trial, err
			}
		}
		trial.addOutputs(s)
		if trial.hasOutputsOf(c) {
			break
		}
	}
	return trial, ctx.Err()
}

// fatal returns an error if it ends the trial.
func (t Trier) fatal(ctx context.Context, err error) error {
	if mistake, ok := errors.AsType[*Mistake](err); ok {
		return mistake
	}
	if t.Thorough && ctx.Err() == nil {
		return err
	}
	return ctx.Err()
}

func (trial *Trial) addOutputs(s sample) {
	trial.Outputs = text.Distinct(append(trial.Outputs, s.names...))
}

// hasOutputsOf reports whether the trial has shown all the outputs that a cell's formulas name.
func (trial *Trial) hasOutputsOf(c *study.Cell) bool {
	lacks := func(name string) bool {
		isIt := func(output string) bool { return output == name || strings.HasPrefix(output, name+"[") }
		return c.InFormulas[name] && !slices.ContainsFunc(trial.Outputs, isIt)
	}
	return !slices.ContainsFunc(c.Plan.Problem.Model.Outputs, lacks)
}

// checkNames checks that the study supplies all the names that its simulator takes.
func (m *Simulator) checkNames(ctx context.Context) error {
	if m.programs.find(m).launch.kind == protocol {
		return nil
	}
	takes, err := m.takes(ctx)
	if err != nil {
		return err
	}
	return m.checkArguments(takes)
}

// takes returns the names that the simulator takes, as a runner lists them. It is not for the protocol.
func (m *Simulator) takes(ctx context.Context) (names []string, _ error) {
	p := m.programs.find(m)
	if !p.launch.kind.isFunction() {
		return p.takes(), nil
	}
	err := p.withSession(ctx, m, func(s *session) error {
		names = s.process.takes
		return nil
	})
	return names, err
}
