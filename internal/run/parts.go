package run

import (
	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
)

// One row of a slow simulator may take hours. So where the model allows it, a
// request's rows are cut into parts, which the run's caller sees as the rows
// to compute, share and checkpoint. The cut depends on the request alone.

// mostParts bounds a checkpoint's size. A request with no more simulations has one in each part.
const mostParts = 1 << 14

// A rowPart is consecutive simulations of a row of the request.
type rowPart struct{ row, first, count int }

// cutRequest sets the parts of the pending request, if it needs any.
func (r *Run) cutRequest() {
	r.parts = r.parts[:0]
	if !r.plan.Problem.Model.Divisible {
		return
	}
	total, longest := 0, 0
	for i := range r.request.Rows {
		total += r.request.Count(i)
		longest = max(longest, r.request.Count(i))
	}
	size := min((total+mostParts-1)/mostParts, r.plan.chunkSize)
	for i := 0; i < r.request.Rows && longest > size; i++ {
		count := r.request.Count(i)
		for first := 0; first < count; first += size {
			r.parts = append(r.parts, rowPart{row: i, first: first, count: min(size, count-first)})
		}
	}
}

// rows returns how many rows the run's caller has to fill.
func (r *Run) rows() int { return max(r.request.Rows, len(r.parts)) }

// part returns what the i-th of them stands for.
func (r *Run) part(i int) rowPart {
	if len(r.parts) > 0 {
		return r.parts[i]
	}
	return rowPart{row: i, count: r.request.Count(i)}
}

// joinParts turns a complete reply of parts into one of the request's own rows.
func (r *Run) joinParts() {
	if len(r.parts) == 0 {
		return
	}
	parts := r.reply
	r.reply.Data = make([]float64, r.request.Rows*r.reply.Width())
	for i, p := range r.parts {
		r.joinCosts(p, parts.Row(i))
		for k := range r.reply.Outputs {
			r.reply.Output(p.row, k).Merge(parts.Output(i, k))
		}
		extra := r.reply.Extra(p.row)
		for j, v := range parts.Extra(i) {
			if r.request.Extra != part.Halves { // which are sums
				v = (v - extra[j]) * float64(p.count) / float64(p.first+p.count)
			}
			extra[j] += v
		}
	}
	r.parts = r.parts[:0]
}

// joinCosts merges a part's costs into its row, as mergeCosts does a chunk's.
func (r *Run) joinCosts(p rowPart, own part.Row) {
	row := r.reply.Row(p.row)
	n, before := float64(p.count), float64(p.first)
	share := n / (n + before)
	off := own[part.Mean] - row[part.Mean]
	row[part.Mean] += share * off
	row[part.Spent] += own[part.Spent]
	for j, slope := range own.Gradient() {
		slopeOff := slope - row.Gradient()[j]
		row.Gradient()[j] += share * slopeOff
		if r.request.Moments {
			row.Covariance()[j] += (n-1)*own.Covariance()[j] + off*slopeOff*before*share
		}
	}
	if r.request.Moments {
		row[part.Variance] += (n-1)*own[part.Variance] + off*off*before*share
		if total := r.request.Count(p.row); p.first+p.count == total {
			normalise(row, total)
		}
	}
}

// normalise turns the sums of products of a row's simulations into a variance and covariances.
func normalise(row part.Row, simulations int) {
	if simulations > 1 {
		row[part.Variance] /= float64(simulations - 1)
		floats.Scale(1/float64(simulations-1), row.Covariance())
	}
}
