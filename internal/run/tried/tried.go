// Package tried keeps the list of the points at which a run has simulated, for the table "simulations".
//
// A point is a decision. In a calibration it is the values of the unknowns, together with the observed case whose
// conditions were simulated. The list is made from whole replies, in the order in which the run gets them. So it is the
// same to the bit however the run's work was cut up.
package tried

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/run/setup"
	"github.com/simsweep/simsweep/internal/stats"
)

// CaseColumn is the coordinate that counts a calibration's observed cases, from 1.
const CaseColumn = "case"

// Points are a run's points, in the order in which it first tried them.
// The store holds them as they are, so the fields keep their names.
type Points struct {
	// Coordinates and Outputs are the names of the columns. The outputs begin with the objective, if there is one.
	Coordinates, Outputs []string
	// Numbers has one point after another. Each has its coordinates, its count of simulations, and then for each output
	// the number of simulations that gave it and their mean.
	Numbers []float64
	// Unlisted counts the run's simulations at points that are not in the list; see [mostNumbers].
	Unlisted int
}

func (p *Points) width() int { return len(p.Coordinates) + 1 + 2*len(p.Outputs) }

// Len returns the number of points.
func (p *Points) Len() int { return len(p.Numbers) / p.width() }

func (p *Points) point(i int) []float64 { return p.Numbers[i*p.width():][:p.width()] }

// Coordinate returns the k-th coordinate of point i.
func (p *Points) Coordinate(i, k int) float64 { return p.point(i)[k] }

// Simulations returns how many simulations were made at point i.
func (p *Points) Simulations(i int) int { return int(p.point(i)[len(p.Coordinates)]) }

// Mean returns the mean of the k-th output at point i, or NaN if no simulation gave it.
func (p *Points) Mean(i, k int) float64 {
	if output := p.output(i, k); output[0] > 0 {
		return output[1]
	}
	return math.NaN()
}

// output returns the memory of the count and the mean of the k-th output at point i.
func (p *Points) output(i, k int) []float64 { return p.point(i)[len(p.Coordinates)+1+2*k:][:2] }

// mostNumbers returns how many numbers the list of a replication may have. A quick model may try millions of points in
// each of thousands of runs, which would cost more to store than to compute. The limit falls with the replication, so a
// cell's lists together grow only with the logarithm of its runs. It does not depend on how many runs there are, so a
// study that has grown has the same lists as one that was that large from the start.
func mostNumbers(replication int) int {
	const ofFirstRun = 500_000
	return ofFirstRun / replication
}

// AreKept reports whether the runs of a cell list their points, as those of a scored search and of a calibration do.
// Other methods either stay at one decision, or never simulate enough at any one point for its mean to say something.
func AreKept(cell *setup.Cell) bool {
	return cell.Method.Kind.ScoresItsDecision() || cell.Method.Kind.Calibrates()
}

// A List collects the points of one run.
type List struct {
	cell        *setup.Cell
	replication int
	points      Points
	measures    []int          // the place of each output among a reply's measures
	places      map[string]int // the index of each point, under the bits of its coordinates
	key         []byte         // working memory for such bits
}

// NewList returns a list that goes on from some earlier [List.Numbers], which it copies. They may be nil.
func NewList(cell *setup.Cell, replication int, numbers []float64) *List {
	l := &List{cell: cell, replication: replication, places: map[string]int{}}
	l.points = Points{Coordinates: coordinateNames(&cell.Problem), Numbers: slices.Clone(numbers)}
	if cell.HasObjective() {
		l.points.Outputs = []string{measure.ObjectiveColumn}
		l.measures = []int{cell.Problem.Measures() - 1} // The objective is the last of the measures.
	}
	for k, name := range cell.Problem.Model.Outputs {
		l.points.Outputs = append(l.points.Outputs, name)
		l.measures = append(l.measures, k)
	}
	// A calibration has no objective, so the last measure is the model's own value, which is an output like any other.
	if cell.Method.Kind.Calibrates() && !cell.Problem.Model.NoValue {
		l.points.Outputs = append(l.points.Outputs, measure.ObjectiveColumn)
		l.measures = append(l.measures, cell.Problem.Measures()-1)
	}
	for i := range l.points.Len() {
		l.places[string(l.keyOf(l.points.point(i)[:len(l.points.Coordinates)]))] = i
	}
	return l
}

// coordinateNames lists the decision's columns. For a calibration, which is what has observations, it lists the
// unknowns and the case instead.
func coordinateNames(problem *part.Problem) (names []string) {
	if problem.Observed == nil {
		for _, v := range problem.Region.Names() {
			for i := range v.Len() {
				names = append(names, v.Column(i))
			}
		}
		return names
	}
	for _, unknown := range problem.Model.Calibrated() {
		names = append(names, unknown.Name)
	}
	return append(names, CaseColumn)
}

// keyOf returns the bits of some coordinates, as a key of places. The next call overwrites them.
func (l *List) keyOf(coordinates []float64) []byte {
	l.key = l.key[:0]
	for _, x := range coordinates {
		if x == 0 {
			x = 0 // −0 has other bits, and is the same point.
		}
		l.key = binary.LittleEndian.AppendUint64(l.key, math.Float64bits(x))
	}
	return l.key
}

// Add takes in the reply of a job that has been closed.
func (l *List) Add(job *compute.Job) {
	request, reply := &job.Request, &job.Reply
	var coordinates, previous []float64
	place := -1
	for row := range request.Rows {
		coordinates = l.appendCoordinates(coordinates[:0], request, row)
		if row == 0 || !slices.Equal(coordinates, previous) { // Most rows are at the point of the row before.
			place = l.placeOf(coordinates)
			previous = append(previous[:0], coordinates...)
		}
		if place < 0 {
			continue
		}
		// A row's entry Spent counts its simulations, with those for finite differences.
		l.points.point(place)[len(coordinates)] += reply.Row(row)[part.Spent]
		// The request has not asked for the measures, so the row adds only to the count.
		if reply.Outputs == 0 {
			continue
		}
		for k, index := range l.measures {
			output := l.points.output(place, k)
			tally := stats.Tally{N: output[0], Mean: output[1]}
			tally.Merge(reply.Output(row, index).Tally())
			output[0], output[1] = tally.N, tally.Mean
		}
	}
}

// appendCoordinates appends those of the point at which a row of a request is simulated.
func (l *List) appendCoordinates(to []float64, request *part.Request, row int) []float64 {
	// Only a calibration's request has cases.
	if request.Cases != nil {
		unknowns := len(l.points.Coordinates) - 1
		to = append(to, request.Unknowns[row*unknowns:][:unknowns]...)
		return append(to, float64(request.Cases[row]+1))
	}
	to = append(to, request.Decision(row, l.cell.Dimension())...)
	if l.cell.MustContainDecisions() { // This is the decision that the simulator has got.
		l.cell.Problem.Region.Contain(to)
	}
	return to
}

// placeOf returns the index of a point, which it adds if it is new. It returns −1 if the list has no room for that.
func (l *List) placeOf(coordinates []float64) int {
	key := l.keyOf(coordinates)
	if place, isKnown := l.places[string(key)]; isKnown {
		return place
	}
	p := &l.points
	if len(p.Numbers)+p.width() > mostNumbers(l.replication) {
		return -1
	}
	place := p.Len()
	l.places[string(key)] = place
	p.Numbers = append(p.Numbers, coordinates...)
	p.Numbers = append(p.Numbers, make([]float64, p.width()-len(coordinates))...)
	return place
}

// Numbers returns the list's state, for a checkpoint. It shares the list's memory. A nil list has none.
func (l *List) Numbers() []float64 {
	if l == nil {
		return nil
	}
	return l.points.Numbers
}

// Points returns the list of a run that has ended, after making so many simulations in all.
func (l *List) Points(simulations int) *Points {
	p := l.points
	p.Unlisted = simulations
	for i := range p.Len() {
		p.Unlisted -= p.Simulations(i)
	}
	return &p
}
