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

const (
	// mostScores bounds the runs whose post-replications are read, except that each cell has one.
	mostScores = 2000
	// mostContenders is how many cells' chances are worked out together.
	mostContenders = 40
	// hopeless is a chance of beating the best cell below which one's own is taken to be 0.
	hopeless = 0.005
)

// scoredReplications returns how many replications' post-replications are used.
func (a *analyser) scoredReplications() int {
	if !a.Study.Scored {
		return 0
	}
	return min(a.Study.Replications, followup.ScoredReplications, max(1, mostScores/len(a.Cells)))
}

// findChances sets each cell's chance of truly being the best, given the data.
// It returns each cell's chance of beating the favourite, which is 0 where that is unknown.
func (a *analyser) findChances(ctx context.Context, favourite int) (beats []float64, err error) {
	beats = make([]float64, len(a.Cells))
	if favourite < 0 || len(a.Cells) == 1 {
		return beats, nil
	}
	chances, duels := make([]stats.Tally, len(a.Cells)), make([]stats.Tally, len(a.Cells))
	for replication := 1; replication <= a.scoredReplications(); replication++ {
		if err := a.addChances(ctx, favourite, replication, chances, duels); err != nil {
			return nil, err
		}
	}
	for i := range a.Cells {
		if chances[i].N > 0 {
			a.Cells[i].ChanceBest = chances[i].Mean
		}
		beats[i] = duels[i].Mean
	}
	return beats, nil
}

// A contender is a cell's run, with its chance of beating the favourite's.
type contender struct {
	cell   int
	scores posterior.Scores
	duel   float64
}

// addChances adds the chances of one replication, whose runs were all scored at the same draws of θ.
func (a *analyser) addChances(ctx context.Context, favourite, replication int, chances, duels []stats.Tally) error {
	reference, err := a.Study.Scores(ctx, favourite, replication)
	if reference == nil {
		return err
	}
	draws := posterior.DrawsOf(reference)
	contenders := []contender{{cell: favourite, scores: reference, duel: math.Inf(1)}}
	for i := range a.Cells {
		scores, err := a.Study.Scores(ctx, i, replication)
		if err != nil {
			return err
		}
		if scores == nil || i == favourite {
			continue
		}
		duel := draws.ChanceBest([]posterior.Scores{reference, scores})[1]
		duels[i].Add(duel)
		if duel < hopeless {
			chances[i].Add(0)
			continue
		}
		contenders = append(contenders, contender{cell: i, scores: scores, duel: duel})
		slices.SortStableFunc(contenders, func(one, other contender) int { return cmp.Compare(other.duel, one.duel) })
		contenders = contenders[:min(len(contenders), mostContenders)]
	}
	if !slices.ContainsFunc(duels, func(t stats.Tally) bool { return t.N > 0 }) { // no other cell has ended yet
		return nil
	}
	var all []posterior.Scores
	for _, c := range contenders {
		all = append(all, c.scores)
	}
	for k, chance := range draws.ChanceBest(all) {
		chances[contenders[k].cell].Add(chance)
	}
	return nil
}
