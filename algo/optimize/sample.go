package optimize

import (
	"math"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A layout is how a batch's effort is spent at each of its points.
type layout struct {
	units int
	count int // simulations in a row
	// crossed tells that a unit is four rows: two draws of θ, each with the same two seeds. Otherwise it is one.
	crossed bool
}

const crossedRows = 4

func (l layout) rows() int {
	if l.crossed {
		return crossedRows * l.units
	}
	return l.units
}

func (l layout) effort() int { return l.rows() * l.count }

// risk returns the one that a batch measures.
func (o *Optimizer) risk(b *batch) part.Risk {
	if b.OfMean {
		return part.Risk{}
	}
	return o.settings.Risk
}

func (o *Optimizer) isCrossed(b *batch) bool { return o.risk(b).Kind != "" && !o.risk(b).OfOutcome }

func (o *Optimizer) unitEffort(b *batch) int {
	if o.isCrossed(b) {
		return crossedRows
	}
	return 1
}

// leastEffort returns the fewest simulations that say anything about a batch's risk.
// A limit that is often missing takes enough for a few rows to have it.
func (o *Optimizer) leastEffort(b *batch) int {
	least := LeastEffort(o.risk(b))
	for _, lacking := range o.Lacking {
		if lacking.Mean > oftenLacking {
			unit := o.unitEffort(b)
			rows := min(leastPresentRows/(1-min(lacking.Mean, mostLacking)), float64(o.Budget)/100)
			least = max(least, int(rows)/unit*unit)
		}
	}
	return least
}

// LeastEffort returns the fewest simulations of one decision that say anything about a risk.
func LeastEffort(r part.Risk) int {
	draws := int(math.Ceil(leastTailDraws / min(1-r.Alpha, 0.25)))
	switch {
	case r.Kind == "":
		return 1
	case r.OfOutcome:
		return draws
	}
	return crossedRows * ((draws + 1) / 2)
}

// Limits on a batch's rows, which a checkpoint holds.
const (
	mostRows     = 40_000
	mostTailRows = 400_000 // where each outcome is needed, so that a budget of many millions is not all spent
	// With one θ, further rows serve only to keep many slots busy and to show the shape of the noise.
	mostCertainRows = 4096
)

func (o *Optimizer) layoutOf(b *batch) layout {
	rows := mostRows
	switch {
	case o.risk(b).OfOutcome:
		return layout{units: min(b.Effort, max(mostTailRows/len(b.Points), o.leastEffort(b))), count: 1}
	case o.settings.Problem.CertainTheta:
		rows = mostCertainRows
	}
	rows = max(rows/len(b.Points), o.leastEffort(b), mostGroups)
	l := layout{count: 1 + (b.Effort-1)/rows, crossed: o.isCrossed(b)}
	l.units = b.Effort / l.count / o.unitEffort(b)
	return l
}

// fill sets a request to a batch: all the rows of its first point, then those of its second, and so on.
func (l layout) fill(r *part.Request, b *batch, chart *region.Chart) {
	rows := l.rows() * len(b.Points)
	*r = part.Request{
		Rows: rows, Counts: []int{l.count}, Outputs: true, Gaps: true, Common: b.Common,
		X: make([]float64, 0, rows*len(b.Points[0])), Thetas: make([]int, 0, rows), Seeds: make([]int, 0, rows),
	}
	if b.Slopes {
		r.Gradient = part.IfGiven
	}
	if l.crossed {
		r.Extra = part.Features
	}
	for p, point := range b.Points {
		x := chart.Decision(point)
		first := 0 // of its scenarios
		if b.Scenarios != nil {
			first = b.Scenarios[p] * l.rows()
		}
		for row := range l.rows() {
			theta, seed := row, row
			if l.crossed {
				theta = row / 2
				seed = row/crossedRows*2 + row%2
			}
			r.X = append(r.X, x...)
			r.Thetas = append(r.Thetas, first+theta)
			r.Seeds = append(r.Seeds, first+seed)
		}
	}
}

// results are those of a batch.
type results struct {
	points [][]float64
	layout layout
	units  [][][]float64 // by point and measure, a number for each unit; the cost comes first
	slopes [][][]float64 // by point and number, likewise; nil if they were not asked for
	// unranked is, by point, how much more a risk over inputs may be than its units say.
	unranked []float64
	// lacks tells, by point and measure, that it has no result. Its units then only put it behind the others.
	lacks     [][]bool
	scenarios []int // as its batch has them

	request *part.Request
	reply   *part.Reply
}

func (r *results) scenario(p int) int {
	if r.scenarios == nil {
		return 0
	}
	return r.scenarios[p]
}

// read turns a reply into results.
func (o *Optimizer) read(b *batch, l layout, reply *part.Reply) *results {
	problem := o.settings.Problem
	outputs, limits := len(problem.Model.Outputs), len(problem.Limits)
	r := &results{points: b.Points, layout: l, units: make([][][]float64, len(b.Points))}
	r.scenarios = b.Scenarios
	r.lacks = o.lacks(reply, l)
	costs := measureRows(reply, outputs+limits, problem.Region.Sign, l.rows(), func(p int) bool { return r.lacks[p][0] })
	tails := o.reduce(o.risk(b), costs, reply)
	for p, tail := range tails {
		r.units[p] = [][]float64{tail.units}
		r.unranked = append(r.unranked, tail.unranked)
	}
	var design *posterior.Design
	if problem.Assurance > 0 && !b.Unassured {
		design = designOf(reply, l.rows())
	}
	for limit := range limits {
		excesses := o.excessRows(b, reply, limit, l)
		if design != nil {
			o.assure(limit, excesses, design)
		}
		for p, rows := range excesses {
			r.units[p] = append(r.units[p], unitMeans(rows, l.units))
		}
	}
	for p := 0; p < len(b.Points) && b.Slopes; p++ {
		var slopes [][]float64
		for _, i := range o.space.numbers {
			rows := make([]float64, l.rows())
			for row := range rows {
				rows[row] = reply.Row(p*l.rows() + row).Gradient()[i] * o.settings.chart.Rate(b.Points[p], i)
				if tails[p].weights != nil {
					rows[row] *= tails[p].weights[row]
				}
			}
			slopes = append(slopes, unitMeans(rows, l.units))
		}
		r.slopes = append(r.slopes, slopes)
	}
	return r
}

// measureRows returns one of a reply's measures, times a sign, by point and row. A row that lacks
// it gets the mean of its point's others, and a point that has none is put behind all the rest.
func measureRows(reply *part.Reply, measure int, sign float64, rows int, hasNone func(point int) bool) [][]float64 {
	points := make([][]float64, reply.Len()/rows)
	means := make([]float64, len(points))
	least, most := math.Inf(1), math.Inf(-1)
	for p := range points {
		var present tally
		for row := range rows {
			v := math.NaN()
			output := reply.Output(p*rows+row, measure)
			if output[part.OutputCount] > 0 && stats.IsFinite(output[part.OutputMean]) && !hasNone(p) {
				v = sign * output[part.OutputMean]
				present.add(v, 1)
				least, most = min(least, v), max(most, v)
			}
			points[p] = append(points[p], v)
		}
		means[p] = present.Mean
		if present.Weight == 0 {
			means[p] = math.NaN()
		}
	}
	behind := 0.0
	if least <= most {
		behind = most + max(most-least, math.Abs(most)/100, 1e-9)
	}
	for p, own := range points {
		for row, v := range own {
			if math.IsNaN(v) {
				own[row] = means[p]
			}
			if math.IsNaN(own[row]) {
				own[row] = behind
			}
		}
	}
	return points
}

// unitMeans returns the means of so many equal, consecutive parts of some rows.
func unitMeans(rows []float64, units int) []float64 {
	size := len(rows) / units
	if size == 1 {
		return rows
	}
	means := make([]float64, units)
	for row, v := range rows {
		means[row/size] += v / float64(size)
	}
	return means
}
