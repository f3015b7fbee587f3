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

const maxChainNumbers = 50_000_000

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
			{Name: "proposal_sd", Kind: key.Numbers, Range: key.Positive, Help: "The size of a move. By default it is tuned during the burn-in."},
		}, priorKeys...),
		Build: func(s key.Settings, p *part.Problem) (*part.BeliefPlan, error) { return buildChain(s, p, langevin) },
	}
}

type chainSettings struct {
	model             part.Description
	langevin          bool
	samples, burnIn   int
	start, proposalSD []float64
}

func buildChain(s key.Settings, p *part.Problem, langevin bool) (*part.BeliefPlan, error) {
	plan, err := withPrior(s, &p.Model)
	if err != nil {
		return nil, err
	}
	d := len(p.Model.Parameters)
	c := &chainSettings{model: p.Model, langevin: langevin, samples: min(1e6, maxChainNumbers/d), burnIn: 1e5, proposalSD: s.Numbers("proposal_sd")}
	if len(p.Schedule) > 1 {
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
	if len(c.proposalSD) == 1 {
		c.proposalSD = slices.Repeat(c.proposalSD, d)
	} else if _, err := s.Vector("proposal_sd", d); err != nil {
		return nil, err
	}
	plan.New = func() part.Belief { return &chain{chainSettings: c} }
	plan.Columns = []string{"acceptance_rate", "effective_samples"}
	plan.Seconds = updateSeconds(p, 3*(c.samples+c.burnIn), false)
	plan.Shares = true
	return plan, nil
}

// A chain is a belief held as the states of a Markov chain.
type chain struct {
	*chainSettings
	kept *states
}

type states struct {
	theta   []float64
	summary part.Summary
}

func (b *chain) Update(ctx context.Context, e *part.Evidence) error {
	var s random.Stream
	s.Open(e.Key)
	name, err := binary.Append(binary.LittleEndian.AppendUint64(nil, s.Uint64()), binary.LittleEndian, e.Stats)
	if err != nil {
		return err
	}
	sum := sha256.Sum256(name)
	kept, err := e.Share(ctx, string(sum[:]), 8*b.samples*len(b.model.Parameters), func() (any, error) {
		return b.walk(ctx, e.Stats, &s)
	})
	if err == nil {
		b.kept = kept.(*states)
	}
	return err
}

func (b *chain) Draw(k random.Key, s *random.Stream, theta []float64) {
	s.Open(k)
	copy(theta, b.kept.theta[int(s.Uniform()*float64(b.samples))*len(theta):])
}

func (b *chain) Summarise(s *part.Summary) {
	from := &b.kept.summary
	copy(s.Mean, from.Mean)
	copy(s.SD, from.SD)
	s.Acceptance = from.Acceptance
	s.Effective = from.Effective
	s.Warning = from.Warning
}

// Warnings implements [part.Doubter].
func (b *chain) Warnings(stats []float64) []string { return examine(b.model.Inputs, stats, true) }

// diagnose summarises a chain. The effective sample size is that of the worst
// coordinate, by batch means.
func diagnose(theta []float64, d int, acceptance float64) part.Summary {
	n := len(theta) / d
	s := part.Summary{Acceptance: acceptance, Effective: float64(n)}
	column := make([]float64, n)
	means := make([]float64, max(20, int(math.Cbrt(float64(n)))))
	for j := range d {
		for i := range column {
			column[i] = theta[i*d+j]
		}
		size := n / len(means)
		for i := range means {
			means[i] = stat.Mean(column[i*size:(i+1)*size], nil)
		}
		mean, variance := stat.MeanVariance(column, nil)
		s.Mean = append(s.Mean, mean)
		s.SD = append(s.SD, math.Sqrt(variance))
		if between := stat.Variance(means, nil); between > 0 {
			s.Effective = min(s.Effective, float64(len(means))*variance/between)
		} else {
			s.Effective = 1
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
