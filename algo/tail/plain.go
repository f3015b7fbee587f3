package tail

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// This file estimates risks from simulations that no [Ranking] has planned, such as a run's post-replications. Their
// draws of θ are independent and equally likely.

// PlainDraws are one decision's results at such draws, from which several risks can be estimated.
type PlainDraws struct {
	batch Batch // It lacks its risk.
	reply *part.Reply
}

// PlainOutcomes returns the draws for risks of outcomes, given the costs of at least two single simulations.
func PlainOutcomes(costs []float64) *PlainDraws {
	return &PlainDraws{batch: Batch{halves: 1, count: 1, chances: equalChances(len(costs))}, reply: replyOf(costs)}
}

// PlainInputs returns the draws for risks of inputs. It takes each draw's regressors, and the mean costs of two
// independent halves of its simulations.
func PlainInputs(regressors [][]float64, one, other []float64) *PlainDraws {
	const drawsPerTerm = 16 // More terms would mostly fit noise.
	basis := NewBasis(regressors, len(regressors)/drawsPerTerm)
	terms, chances := basis.TermsOf(regressors), equalChances(len(regressors))
	meanTerms := vector.Combine(terms, chances)
	for _, own := range terms {
		floats.Sub(own, meanTerms)
	}
	fit := NewCrossFit(&basis, terms, centred(vector.Scaled(0.5, vector.Add(one, other)), chances))
	predicted := make([]float64, len(terms))
	for i := range predicted {
		predicted[i] = vector.Dot(fit.Without(i), terms[i])
	}
	var scores, costs []float64
	for _, i := range vector.Order(predicted) {
		scores = append(scores, predicted[i])
		costs = append(costs, one[i], other[i])
	}
	// Each draw is a stratum of its own, and each half counts as one simulation, since only its mean is known.
	batch := Batch{halves: 2, count: 1, pool: len(scores), chances: chances, scores: scores, stratumScores: scores}
	// The user has chosen the inner samples, which may be very few. A segment's own slope and misfit are then mostly
	// noise, which would widen the tail. The precision of a slope falls with the cube of the number of segments.
	const perSlope = 100 // A slope should stand ten standard errors out.
	gaps := vector.Sub(one, other)
	if noise := meanSquare(gaps, chances) / 4; noise > 0 {
		segments := math.Cbrt(vector.Dot(scores, scores) / noise / perSlope)
		batch.mostSegments = max(1, int(min(segments, float64(len(scores)))))
	}
	return &PlainDraws{batch: batch, reply: replyOf(costs)}
}

// Estimate returns a risk of the kind that the draws are for, with an interval at a confidence level.
func (d *PlainDraws) Estimate(risk part.Risk, level float64) Estimate {
	b := d.batch
	b.risk = risk
	return b.Estimate(d.reply, level)
}

// Value returns the value of [PlainDraws.Estimate] alone, which takes far less work.
func (d *PlainDraws) Value(risk part.Risk) float64 {
	b := d.batch
	b.risk = risk
	return b.Value(d.reply)
}

func equalChances(n int) []float64 { return vector.Filled(n, 1/float64(n)) }

// replyOf returns a reply whose rows have the given mean costs, and nothing else.
func replyOf(costs []float64) *part.Reply {
	var reply part.Reply
	reply.Data = make([]float64, len(costs)*reply.Width())
	for row, cost := range costs {
		reply.Row(row)[part.Mean] = cost
	}
	return &reply
}
