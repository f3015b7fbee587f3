package feasibility

import "cmp"

// A Rating orders points with feasibility first: the one that violates the limits less is the better, and of two that
// violate them equally, as two feasible points do, the cheaper. The races, the surrogate search and the final check all
// rank their points by it.
type Rating struct{ Violation, Cost float64 }

// Compare returns a negative number if r is the better, a positive one if other is, and 0 if they are equal.
func (r Rating) Compare(other Rating) int {
	return cmp.Or(cmp.Compare(r.Violation, other.Violation), cmp.Compare(r.Cost, other.Cost))
}
