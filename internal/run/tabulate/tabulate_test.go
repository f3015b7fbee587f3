package tabulate

import (
	"math"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/run/ranges"
	"github.com/simsweep/simsweep/internal/run/setup"
	"github.com/simsweep/simsweep/internal/testing/celltest"
)

// waitingCell has one input, the output wait, and the limit wait <= 5.
func waitingCell(kind part.Kind) *setup.Cell {
	cell := celltest.New(nil, 1, "gap")
	cell.Method.Kind = kind
	cell.Problem.Model.Outputs = []string{"wait"}
	cell.Problem.Limits = []part.Limit{celltest.UpperLimit("wait", 5)}
	return cell
}

func layoutOf(cell *setup.Cell) *Layout { return NewLayout(cell, ranges.NewFinder(cell)) }

func TestTheKindOfRunDecidesItsColumns(t *testing.T) {
	for kind, want := range map[part.Kind][]string{
		part.Simulation: {
			"x1", "value", "wait", "excess1", "seed", "observations", "simulations", "gap_share",
			"theta1", "theta1_sd", "draw.1",
		},
		part.Evaluation: {
			"x1", "value", "wait", "wait_se", "wait_missing", "excess1", "excess1_se", "observations", "simulations",
			"gap_share", "value_range_low", "value_range_high", "wait_range_low", "wait_range_high", "chance_kept",
			"theta1", "theta1_sd",
		},
	} {
		if final, _ := layoutOf(waitingCell(kind)).Names(); !slices.Equal(final, want) {
			t.Errorf("a run of the kind %s has the columns\n%v, want\n%v", kind, final, want)
		}
	}
}

func TestAColumnGivesWayToANameOfTheStudys(t *testing.T) {
	cell := waitingCell(part.Evaluation)
	cell.Swept = []string{"chance_kept", "gap_share"}
	final, _ := layoutOf(cell).Names()
	if slices.Contains(final, "chance_kept") || slices.Contains(final, "gap_share") {
		t.Errorf("the columns repeat a swept key: %v", final)
	}
}

// endedMethod reports a cost of −8, in an interval from −9 to −6, with an infinite standard error.
type endedMethod struct{ part.Method }

func (endedMethod) Decision() []float64 { return []float64{0.5} }

func (endedMethod) Report(r *part.Result) { r.Value, r.Low, r.High, r.SE = -8, -9, -6, math.Inf(1) }

func TestARowIsInTheStudysOwnSign(t *testing.T) {
	cell := waitingCell(part.Evaluation)
	cell.Problem.Region.Sign = -1
	cell.Method.Columns = []string{"value_se", "ci_low", "ci_high"}
	cell.Post = 10
	layout := layoutOf(cell)
	view := layout.NewView()
	score := followup.Score{Mean: -7, SE: 0.25, Measures: []part.Measured{{Mean: 3}, {Mean: -2}, {Mean: 7}}}
	view.Refresh(RunState{Method: endedMethod{}, Findings: &followup.Findings{Score: score}})

	final, _ := layout.Names()
	row := view.FinalRow()
	for column, want := range map[string]float64{
		"x1": 0.5, "value": 8, "ci_low": 6, "ci_high": 9, "post_value": 7, "post_se": 0.25, "wait": 3, "excess1": -2,
	} {
		celltest.Near(t, column, row[slices.Index(final, column)], want, 0)
	}
	for _, unknown := range []string{"value_se", "theta1", "wait_range_low", "gap_share"} {
		if got := row[slices.Index(final, unknown)]; !math.IsNaN(got) {
			t.Errorf("%s is %g, want NaN", unknown, got)
		}
	}
}

func TestRejudgingAppliesNewFormulasToStoredOutputs(t *testing.T) {
	cell := waitingCell(part.Simulation)
	cell.Problem.Objective = func(_ []float64, _ float64, outputs []float64, _ [][]float64) float64 {
		return 2 * outputs[0]
	}
	layout := layoutOf(cell)
	finalNames, traceNames := layout.Names()
	final, trace := make([]float64, len(finalNames)), make([]float64, 2*len(traceNames))
	start, end := trace[:len(traceNames)], trace[len(traceNames):]
	final[slices.Index(finalNames, "wait")] = 7
	end[slices.Index(traceNames, "step")] = 1
	if err := layout.Rejudge(final, trace, nil); err != nil {
		t.Fatal(err)
	}
	celltest.Near(t, "the objective", final[slices.Index(finalNames, "value")], 14, 0)
	celltest.Near(t, "the excess", final[slices.Index(finalNames, "excess1")], 2, 0)
	celltest.Near(t, "the objective at the start", start[slices.Index(traceNames, "value")], 0, 0)
	celltest.Near(t, "the objective at the end", end[slices.Index(traceNames, "value")], 14, 0)
}

func TestAColumnIsLeftOutOfTheSummaryByItsKindAndNotByItsSpelling(t *testing.T) {
	isOutput := func(name string) bool { return name == "wait" }
	for name, want := range map[string]bool{
		"seed": true, "ci_low": true, "wait_se": true, "wait_range_low": true, "excess12_se": true, "theta2_sd": true,
		"value": false, "excess12": false, "theta2": false, "input_sd": false,
		"ci_calls_share": false, // It is the share of an input called ci_calls.
	} {
		if got := IsUnsummarized(name, isOutput); got != want {
			t.Errorf("%s: %t, want %t", name, got, want)
		}
	}
}
