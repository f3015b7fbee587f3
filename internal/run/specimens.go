package run

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/run/setup"
)

// When a user fixes a simulator, some stored simulations are done again to see whether the fix changes a cell. A run of
// many simulations stores only statistics, and to repeat it whole would cost all that the user hopes to save. So such
// a run keeps a few of its simulations, called specimens. They never affect its results.

// SpecimenReplications is how many of a cell's first runs keep specimens.
// In a cell with more runs than that, a whole run is no more than a tenth of the work, and can be repeated as it is.
const SpecimenReplications = 10

// Specimens are the simulations that one run has kept.
// The store holds them as they are. Gob matches fields by name, so none may be renamed.
type Specimens struct {
	// Lacking is the one that left out the most measures, as a failed simulation does, or nil if none left out any.
	// A fix is likely to be meant for just that one. Gaps counts those measures.
	Lacking *Specimen
	Gaps    int
	// AtDecision is the latest that was made at the run's decision, or nil. It has all the outputs, where the
	// simulations of a search may have only the objective.
	AtDecision *Specimen
	// Random is a uniform sample of all the run's shards, in the order of Rank. Its first few are a uniform sample too.
	Random []Specimen

	// Shards counts those of the requests that have been answered, and Answered counts their simulations.
	// Pending counts the simulations that have been made for the request under way.
	Shards, Answered, Pending int
}

// A Specimen is a shard of one of a run's requests.
type Specimen struct {
	Shard compute.Specimen
	// FollowUp is the ID of the follow-up that made the request, or 0 if the method made it.
	FollowUp int
	// Rank is a random number that depends only on the shard's place in the run. The lowest ranks are kept.
	Rank uint64
}

// Simulations returns how many simulations the run had made.
func (s *Specimens) Simulations() int { return s.Answered + s.Pending }

// InOrder lists the specimens, the most telling first.
// One shard may have been kept for two reasons. Its rank shows that, and it is listed once. The check of a fix repeats
// the specimens in the order of this list, as far as its allowance goes.
func (s *Specimens) InOrder() (all []Specimen) {
	add := func(next Specimen) {
		if !slices.ContainsFunc(all, func(listed Specimen) bool { return listed.Rank == next.Rank }) {
			all = append(all, next)
		}
	}
	for _, telling := range []*Specimen{s.Lacking, s.AtDecision} {
		if telling != nil {
			add(*telling)
		}
	}
	for _, random := range s.Random {
		add(random)
	}
	return all
}

// keepsSpecimens reports whether the run has any to keep. Only a user's own model can be fixed.
func (r *Run) keepsSpecimens() bool {
	p := r.plan
	// Post is the number of post-replications.
	hasManySimulations := !p.IsOneSimulation() || p.Post > 0
	return r.replication <= SpecimenReplications && p.Problem.Model.UserWritten && hasManySimulations
}

// takeSpecimens considers the filled shards of the open job. It is called when the job is complete, and also for each
// checkpoint before that. A shard that is considered twice has the same rank, so checkpoints do not change the sample.
func (r *Run) takeSpecimens() {
	// The pending shards begin where the filled ones end.
	filled, _ := r.job.Pending()
	// The score-function estimator needs the whole belief, which a specimen does not have.
	if !r.keepsSpecimens() || filled == 0 || r.job.Request.Gradient == part.Score {
		return
	}
	if r.specimens == nil {
		r.specimens = &Specimens{}
	}
	s := r.specimens
	s.Pending = r.job.SpentSoFar()
	if r.job.IsAtDecision() {
		// All the job's shards are at the decision, so the first will do.
		s.AtDecision = new(r.specimenOf(0))
	}
	most := r.mostSpecimens()
	byRank := func(kept Specimen, rank uint64) int { return cmp.Compare(kept.Rank, rank) }
	for shard := range filled {
		if gaps := r.job.Gaps(shard); gaps > s.Gaps {
			s.Lacking, s.Gaps = new(r.specimenOf(shard)), gaps
		}
		rank := r.rankOf(shard)
		if len(s.Random) >= most && rank > s.Random[most-1].Rank {
			continue
		}
		if at, isKept := slices.BinarySearchFunc(s.Random, rank, byRank); !isKept {
			s.Random = slices.Insert(s.Random, at, r.specimenOf(shard))
			s.Random = s.Random[:min(len(s.Random), most)]
		}
	}
}

// takeLastSpecimens is [Run.takeSpecimens] for a job that is complete, and is about to be closed.
func (r *Run) takeLastSpecimens() {
	r.takeSpecimens()
	if s := r.specimens; s != nil {
		shards, _ := r.job.Pending()
		s.Shards += shards
		s.Answered += s.Pending
		s.Pending = 0
	}
}

// mostSpecimens returns the size of the random sample. It is smaller where θ is long, since each checkpoint holds it.
func (r *Run) mostSpecimens() int {
	const mostShards, mostNumbers = 100, 10_000
	numbers := r.plan.Problem.Model.ThetaSize() + r.plan.Dimension() + r.job.Reply.Width()
	return min(max(mostNumbers/numbers, 1), mostShards)
}

// rankOf returns the rank of one of the open job's shards. It uses a generator of its own, and none of the study's
// random numbers.
func (r *Run) rankOf(shard int) uint64 {
	var generator rand.PCG
	generator.Seed(uint64(r.replication), uint64(r.specimens.Shards+shard))
	return generator.Uint64()
}

func (r *Run) specimenOf(shard int) Specimen {
	s := Specimen{Shard: r.job.Specimen(shard), Rank: r.rankOf(shard)}
	if r.phase == followingUp {
		s.FollowUp = r.followUp.Describe().ID
	}
	return s
}

// Repeat computes a specimen of one of the plan's runs again, with the model as it is now.
func (p *Plan) Repeat(ctx context.Context, replication int, s Specimen) (compute.Specimen, error) {
	// The shard must get the random numbers that it had before. They depend on whether the method or a follow-up asked.
	key := p.keyOf(&s.Shard.Request, setup.Address(p.Seed, setup.ForSimulation, replication))
	if asker := followup.WithID(s.FollowUp); asker != nil {
		key = setup.Address(p.Seed, asker.Describe().Purpose, replication)
	}
	return s.Shard.Repeat(ctx, &p.Cell, key)
}
