package optimize

import (
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/trustregion"
)

// This file keeps a run's local searches from one phase to the next. The first look (look.go) ranks points from all
// over the space and starts the searches, a contest (contest.go) leaves one of them, and the descent (descent.go) moves
// that one.

// localSearches are a run's trust regions. There are several while a contest lasts, and one after it.
// There are none under a surrogate search, or if no coordinate is numeric.
type localSearches struct {
	ranked       [][]float64           // the first look's points, the best first; searches start from these
	searches     []*trustregion.Search // the leader first
	hasRematched bool                  // a close final has had its second match, which is allowed once in an agenda
}

// leader returns the search that is thought to be the best, or nil if there is none.
func (l *localSearches) leader() *trustregion.Search {
	if len(l.searches) == 0 {
		return nil
	}
	return l.searches[0]
}

// hasModel reports whether there is a search, and it has fitted a model. The phases after the descent ask before they
// use the model, since a small budget may not have paid for one.
func hasModel(search *trustregion.Search) bool { return search != nil && search.HasModel() }

// initialRadii returns the radii with which a search would start at a point. They are set by how far the best ranked
// points lie from that point. The situation holds the run's fixed facts, such as its space and its budget.
func (l *localSearches) initialRadii(s situation, point []float64) []float64 {
	return trustregion.InitialRadii(s.space, point, l.ranked)
}

// add starts another search, unless the budget cannot pay for more.
func (l *localSearches) add(s situation, point, radii []float64) {
	if len(l.searches) < s.mostSearches() {
		l.searches = append(l.searches, trustregion.New(s.space, point, radii, s.limitCount()))
	}
}

// startFromRanked starts a search for each set of choices, from the best ranked point that has that set.
// A search never changes its choices, so each set needs its own. The best sets come first, as far as the budget goes.
func (l *localSearches) startFromRanked(s situation) {
	if !s.space.HasNumeric() {
		return
	}
	for _, point := range l.ranked {
		hasSameChoices := func(search *trustregion.Search) bool { return s.space.SameChoices(search.Point(), point) }
		if !slices.ContainsFunc(l.searches, hasSameChoices) {
			l.add(s, point, l.initialRadii(s, point))
		}
	}
}

// resume moves the searches to the incumbent, for a new stage of data or a new budget increment.
// If there are none, as after a surrogate search, it starts one there.
func (l *localSearches) resume(s situation, incumbent []float64) {
	if len(l.searches) == 0 {
		l.ranked = [][]float64{incumbent}
		l.startFromRanked(s)
	}
	for _, search := range l.searches {
		search.Resume(incumbent)
	}
}

// trim drops all that a later call of resume does not need. It is called when an agenda ends, to keep the stored state
// small. Only the first few ranked points bear on a new search's radii.
func (l *localSearches) trim() {
	l.ranked = l.ranked[:min(len(l.ranked), trustregion.GoodPoints)]
	for _, search := range l.searches {
		search.ForgetRounds()
	}
}
