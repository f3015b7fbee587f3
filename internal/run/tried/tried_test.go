package tried_test

import (
	"encoding/csv"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/run/tried"
	"github.com/simsweep/simsweep/internal/testing/celltest"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A diary is a model's own account of the values that it has given at each point.
type diary struct {
	mu     sync.Mutex
	values map[float64]studytest.Sample
}

func (d *diary) note(point, value float64) float64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.values == nil {
		d.values = map[float64]studytest.Sample{}
	}
	d.values[point] = append(d.values[point], value)
	return value
}

// check compares the table of a study of one run with the diary. The table must have the given header, in which the
// third column is the point, and the last two are the count and the mean.
func (d *diary) check(t *testing.T, table, header string) {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(table)).ReadAll()
	studytest.Must(t, err)
	if got := strings.Join(rows[0], ","); got != header || len(rows)-1 != len(d.values) {
		t.Fatalf("the table has %s in %d rows, and the model has seen %d points", got, len(rows)-1, len(d.values))
	}
	for _, row := range rows[1:] {
		number := func(column int) float64 {
			v, err := strconv.ParseFloat(row[column], 64)
			studytest.Must(t, err)
			return v
		}
		want := d.values[number(2)]
		studytest.Within(t, "the count in "+fmt.Sprint(row), number(len(row)-2), float64(len(want)), 0)
		studytest.Within(t, "the mean in "+fmt.Sprint(row), number(len(row)-1), want.Mean(), 1e-9)
	}
}

// With data of its own, the search is followed by a comparison with its neighbours, which spends some of the budget.
func TestASearchListsEverySimulationOnceAlsoWhenItsBudgetIsRaised(t *testing.T) {
	var d diary
	model := studytest.Function{Families: []string{"normal"}, Cost: func(x, theta []float64, s *random.Stream) float64 {
		return d.note(x[0], s.Normal()-(x[0]-theta[0])*(x[0]-theta[0]))
	}}.Entry()
	source := fmt.Sprintf("{model: function, data: {file: %q}, decision: {lower: 0, upper: 9, goal: max}, "+
		"method: {name: optimize, budget: [1000, 3000]}}", studytest.DataFile(t, studytest.NormalRows(12, 4, 1)))
	table := studytest.New(t, model).Run(source).Sound().CSV("simulations")
	d.check(t, table, "cell,replication,x1,simulations,value")

	lab := studytest.New(t, model)
	lab.Run(source, "method.budget=1000")
	if raised := lab.Run(source, "method.budget=3000").Sound().CSV("simulations"); raised != table {
		t.Errorf("after a raise the table is\n%.600s\nand with both budgets from the start\n%.600s", raised, table)
	}
}

func TestACalibrationListsTheValuesOfItsUnknowns(t *testing.T) {
	var d diary
	model := studytest.Function{
		Inputs: []part.Input{{Name: "u", Unknown: &part.Unknown{Lower: 0, Upper: 10}}},
		Cost:   func(_, theta []float64, s *random.Stream) float64 { return d.note(theta[0], theta[0]+s.Normal()) },
	}.Entry()
	source := fmt.Sprintf("{model: function, observed: {file: %q, outputs: [value]}, "+
		"method: {name: calibrate, budget: 300}}", studytest.LinesFile(t, []string{"value", "4"}))
	table := studytest.New(t, model).Run(source).Sound().CSV("simulations")
	// A draw that is checked against the observations may be simulated more than once, and is still one point.
	d.check(t, table, "cell,replication,u,case,simulations,value")
}

func TestALateRunListsOnlyThePointsThatFit(t *testing.T) {
	cell := celltest.New(func(call *part.Call, i int) { call.Values[i] = 10 * call.X[0] }, 1)
	request := part.Request{Rows: 5, X: []float64{1, 2, 3, 1, 4}, Counts: []int{2}, Outputs: true}
	job := celltest.Open(cell, request, compute.Options{})
	studytest.Must(t, celltest.Fill(t.Context(), job))
	// A point takes four numbers here, and this replication may have ten.
	list := tried.NewList(cell, 50_000, nil)
	list.Add(job)
	p := list.Points(10)
	if p.Len() != 2 || p.Simulations(0) != 4 || p.Mean(0, 0) != 10 || p.Mean(1, 0) != 20 || p.Unlisted != 4 {
		t.Errorf("the list is %+v", p)
	}
}
