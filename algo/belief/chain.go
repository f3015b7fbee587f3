package belief

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the beliefs metropolis and langevin, which sample the posterior of θ by Markov chain Monte Carlo.
// Whenever the belief is updated, a whole new chain is run and its states are stored.
// A draw of θ is then one of those states, picked at random. The chain's moves are in walk.go.

// maxChainNumbers limits a stored chain's states times their coordinates. So many numbers take 400 MB.
const maxChainNumbers = 50_000_000

// chainEntry returns the catalog's entry for a chain with Langevin proposals, or else with a random walk.
func chainEntry(name, help string, langevin bool) entry {
	return entry{
		Name: name,
		Help: help,
		Keys: append([]key.Key{
			{Name: "samples", Kind: key.Integer, Range: key.Between(100, maxChainNumbers),
				Help: "The states kept: 1,000,000 with one stage of data, otherwise 1,500 for each coordinate of θ."},
			{Name: "burn_in", Kind: key.Integer, Range: key.Between(0, 1e10),
				Help: "The states discarded first: 100,000 with one stage of data, otherwise 500 for each coordinate."},
			{Name: "start", Kind: key.Numbers, Help: "The first θ. The maximum-likelihood one by default."},
			{Name: "proposal_sd", Kind: key.Numbers, Range: key.Positive,
				Help: "The size of a move. By default it is tuned during the burn-in."},
		}, priorKeys...),
		Build: func(s key.Settings, p *part.Problem) (*part.BeliefPlan, error) { return buildChain(s, p, langevin) },
	}
}

// chainSettings are what all the runs of a cell share.
type chainSettings struct {
	model             part.Description
	langevin          bool      // Proposals drift up the slope of the posterior.
	samples, burnIn   int       // The states that are kept, and those that are discarded before them.
	start, proposalSD []float64 // Each is nil if the study leaves it out.
}

func buildChain(s key.Settings, p *part.Problem, langevin bool) (*part.BeliefPlan, error) {
	// The plan begins with any prior that the study states.
	plan, err := withPrior(s, &p.Model)
	if err != nil {
		return nil, err
	}
	d := len(p.Model.Parameters)
	c := &chainSettings{
		model: p.Model, langevin: langevin, proposalSD: s.Numbers("proposal_sd"),
		samples: min(1e6, maxChainNumbers/d), burnIn: 1e5,
	}
	if len(p.Schedule) > 1 { // Streaming data needs a new chain again and again, so each is shorter.
		c.samples, c.burnIn = 1500*d, 500*d
	}
	if s.Has("samples") {
		c.samples = s.Int("samples")
	}
	if s.Has("burn_in") {
		c.burnIn = s.Int("burn_in")
	}
	if c.samples*d > maxChainNumbers {
		return nil, key.Errorf("samples", "would store %d numbers; the limit is %d", c.samples*d, maxChainNumbers)
	}
	c.start, err = thetaKey(s, "start", &p.Model)
	if err != nil {
		return nil, err
	}
	// A single number serves every coordinate. Otherwise Vector checks that there is one for each.
	if len(c.proposalSD) == 1 {
		c.proposalSD = slices.Repeat(c.proposalSD, d)
	} else if _, err := s.Vector("proposal_sd", d); err != nil {
		return nil, err
	}
	plan.New = func() part.Belief { return &chain{chainSettings: c} }
	plan.Columns = []string{"acceptance_rate", "effective_samples"}
	// For the estimate of a run's time, each move counts as three likelihoods. The last argument says that no sums are
	// remembered from one stage to the next.
	plan.Seconds = updateSeconds(p, 3*(c.samples+c.burnIn), false)
	// Runs that have the same data share one chain, so the time above is spent only once for them all.
	plan.Shares = true
	return plan, nil
}

// A chain is a belief held as the states of a Markov chain.
type chain struct {
	*chainSettings
	kept *states // The latest chain. Other runs may share it, so it is never changed.
}

// states are a finished chain, without its burn-in.
type states struct {
	theta   []float64 // The values of θ, one after another.
	summary part.Summary
}

// Update runs a chain on the evidence, or takes the one that another run has made of the same evidence.
func (b *chain) Update(ctx context.Context, e *part.Evidence) error {
	var s random.Stream
	s.Open(e.Key)
	// The chain depends on the random stream and on the data's statistics.
	// So it is shared under a hash of the stream's first word and the statistics.
	name, err := binary.Append(binary.LittleEndian.AppendUint64(nil, s.Uint64()), binary.LittleEndian, e.Stats)
	if err != nil {
		return err
	}
	sum := sha256.Sum256(name)
	bytes := 8 * b.samples * len(b.model.Parameters)
	// Share runs the chain only if no other run has done so under this name. It is told how much memory the result
	// takes.
	kept, err := e.Share(ctx, string(sum[:]), bytes, func() (any, error) {
		return b.walk(ctx, e.Stats, &s)
	})
	if err == nil {
		b.kept = kept.(*states)
	}
	return err
}

// Draw copies one of the stored states to theta, each with the same probability.
func (b *chain) Draw(k random.Key, s *random.Stream, theta []float64) {
	s.Open(k)
	state := int(s.Uniform() * float64(b.samples))
	copy(theta, b.kept.theta[state*len(theta):])
}

// Summarise gives the result tables what diagnose found of the latest chain.
func (b *chain) Summarise(s *part.Summary) {
	from := &b.kept.summary
	copy(s.Mean, from.Mean)
	copy(s.SD, from.SD)
	s.Acceptance = from.Acceptance
	s.Effective = from.Effective
	s.Warning = from.Warning
}

// Warnings implements [part.Doubter]. These are the inputs' warnings about their data. A chain that has mixed badly
// warns through its summary. The last argument of examine adds those about the posterior's tails.
func (b *chain) Warnings(stats []float64) []string { return examine(b.model.Inputs, stats, true) }

// diagnose summarises a chain whose states have d coordinates, and warns if it has mixed badly.
//
// The effective sample size is that of the worst coordinate, by the method of batch means. The chain is cut into at
// least 20 batches. If its states were worth m independent draws, a batch's mean would have the variance
// batches·variance/m, and that is solved for m.
func diagnose(theta []float64, d int, acceptance float64) part.Summary {
	n := len(theta) / d
	s := part.Summary{Acceptance: acceptance, Effective: float64(n)}
	column := make([]float64, n)
	batchMeans := make([]float64, max(20, int(math.Cbrt(float64(n)))))
	for j := range d {
		for i := range column {
			column[i] = theta[i*d+j]
		}
		size := n / len(batchMeans)
		for i := range batchMeans {
			batchMeans[i] = stat.Mean(column[i*size:(i+1)*size], nil)
		}
		mean, variance := stat.MeanVariance(column, nil)
		s.Mean = append(s.Mean, mean)
		s.SD = append(s.SD, math.Sqrt(variance))
		if between := stat.Variance(batchMeans, nil); between > 0 {
			s.Effective = min(s.Effective, float64(len(batchMeans))*variance/between)
		} else {
			s.Effective = 1 // The coordinate has never moved.
		}
	}
	switch {
	case acceptance < 0.05 || acceptance > 0.95:
		s.Warning = "the chain accepts under 5% or over 95% of its moves; change belief.proposal_sd, or leave it out"
	case s.Effective < 100:
		s.Warning = fmt.Sprintf("the chain of %d states is worth under 100 independent ones; raise belief.samples", n)
	}
	return s
}
