package analysis

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/stats"
)

// The cell with the best mean may not be the best at the true θ. This file finds each cell's chance of being so, from
// post-replications. Within one replication, every cell's decision was scored at the same draws of θ. A cell's chance
// is the fraction of those draws at which its mean cost is the lowest, averaged over the replications.
//
// Cells whose runs are single simulations have no post-replications. They get their chances in dataworth.go.

// scoredReplications returns how many of each cell's first runs have their post-replications read.
func (a *analyser) scoredReplications() int {
	const mostRuns = 2000 // in all the cells together, which bounds the time; but every cell has one
	// Runs keep their post-replications, as scores at each draw of θ, only if the study is marked as scored. Even then
	// only the first few runs of a cell do.
	if !a.Study.Scored {
		return 0
	}
	return min(a.Study.Replications, followup.ScoredReplications, max(1, mostRuns/len(a.Cells)))
}

// chanceTallies average two chances of each cell over the replications.
type chanceTallies struct {
	ofBeingBest        []stats.Tally
	ofBeatingFavourite []stats.Tally
}

// findChances sets each cell's chance of truly being the best, given the data. The favourite is the cell that seems
// best. It returns each cell's chance of beating the favourite, which is 0 where that is unknown. The ranking uses that
// chance to call a cell tied if scarce data leaves it open; see ranking.go.
func (a *analyser) findChances(ctx context.Context, favourite int) (beatsFavourite []float64, err error) {
	beatsFavourite = make([]float64, len(a.Cells))
	if favourite == noCell || len(a.Cells) == 1 {
		return beatsFavourite, nil
	}
	tallies := chanceTallies{
		ofBeingBest:        make([]stats.Tally, len(a.Cells)),
		ofBeatingFavourite: make([]stats.Tally, len(a.Cells)),
	}
	for replication := 1; replication <= a.scoredReplications(); replication++ {
		if err := a.addChances(ctx, favourite, replication, tallies); err != nil {
			return nil, err
		}
	}
	for i := range a.Cells {
		if tallies.ofBeingBest[i].N > 0 {
			a.Cells[i].ChanceBest = tallies.ofBeingBest[i].Mean
		}
		beatsFavourite[i] = tallies.ofBeatingFavourite[i].Mean
	}
	return beatsFavourite, nil
}

// A finalist is a cell's run that may be the best of its replication.
type finalist struct {
	cell           int
	scores         posterior.Scores
	beatsFavourite float64 // the chance of that
}

// addChances adds the chances of one replication to the tallies.
//
// A study may have thousands of cells, whose scores cannot all be held at once. But a cell is the best only where it
// beats the favourite. So each is first compared with the favourite alone, and only the likeliest go on to the final.
func (a *analyser) addChances(ctx context.Context, favourite, replication int, tallies chanceTallies) error {
	const (
		mostFinalists = 40
		hopeless      = 0.005 // a chance of beating the favourite below which that of being the best is taken to be 0
	)
	// The scores are nil if the run has stored none, as when it has not ended.
	favouriteScores, err := a.Study.Scores(ctx, favourite, replication)
	if err != nil || favouriteScores == nil {
		return err
	}
	// The draws are the same for every cell, so the favourite's serve for all the comparisons.
	draws := posterior.DrawsOf(favouriteScores)

	// The finalists are kept in order of their chances. The favourite must stay first, so its own is infinite.
	finalists := []finalist{{cell: favourite, scores: favouriteScores, beatsFavourite: math.Inf(1)}}
	for cell := range a.Cells {
		scores, err := a.Study.Scores(ctx, cell, replication)
		if err != nil {
			return err
		}
		if scores == nil || cell == favourite {
			continue
		}
		// ChanceBest gives a chance for each of the two, and the second is this cell's.
		beatsFavourite := draws.ChanceBest([]posterior.Scores{favouriteScores, scores})[1]
		tallies.ofBeatingFavourite[cell].Add(beatsFavourite)
		if beatsFavourite < hopeless {
			tallies.ofBeingBest[cell].Add(0)
			continue
		}
		finalists = append(finalists, finalist{cell: cell, scores: scores, beatsFavourite: beatsFavourite})
		slices.SortStableFunc(finalists, func(one, other finalist) int {
			return cmp.Compare(other.beatsFavourite, one.beatsFavourite)
		})
		finalists = finalists[:min(len(finalists), mostFinalists)]
	}

	// Until a run of another cell has ended, the favourite would win unopposed.
	isOpposed := slices.ContainsFunc(tallies.ofBeatingFavourite, func(t stats.Tally) bool { return t.N > 0 })
	if !isOpposed {
		return nil
	}
	var all []posterior.Scores
	for _, f := range finalists {
		all = append(all, f.scores)
	}
	for k, chance := range draws.ChanceBest(all) {
		tallies.ofBeingBest[finalists[k].cell].Add(chance)
	}
	return nil
}
