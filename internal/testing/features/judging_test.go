package features

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// ward has an output and a series that fall with its nurses. Its own value is their wages, and late is missing half the time.
func ward() *scripted {
	d := Description{Outputs: []string{"wait", "late"}, Series: map[string]int{"queue": 150}, Inputs: []Input{{Column: "a", Family: "exponential"}}}
	return &scripted{Description: d, simulate: func(c *Call, i int) {
		nurses, need := c.Variable("nurses"), c.Input("a", i)
		queue := make([]float64, 150)
		for k := range queue {
			queue[k] = need() / nurses
		}
		c.Series("queue", i, queue)
		c.Output("wait", i, 60/nurses+queue[0])
		if c.Random.Uniform() < 0.5 {
			c.Output("late", i, 1)
		}
		c.Values[i] = 30*nurses + c.Random.Normal()
	}}
}

func wardStudy(t *testing.T) string {
	return fmt.Sprintf("{model: m, data: {file: %q}, decision: {variables: {nurses: {lower: 1, upper: 9}}}, method: simulate, sweep: {nurses: [3, 4, 5, 6]}, replications: 150}",
		studytest.DataFile(t, studytest.NormalRows(30, 10, 2)))
}

func TestNewFormulasAreJudgedFromTheStoredRuns(t *testing.T) {
	m, source := ward(), wardStudy(t)
	lab := m.lab(t)
	lab.Run(source).Sound()
	simulated := m.calls.Load()
	for _, settings := range [][]string{
		{"decision.objective=value + 3 * wait", "decision.constraints=[wait <= 90]"},
		{"decision.objective=value + 3 * wait", "decision.constraints=[wait <= 16, max(queue) <= 50]", "decision.assurance=0.9"},
		{"decision.objective=-2 * value", "decision.goal=max", "decision.tradeoff=[value, mean(queue)]", "show=[late]"},
		{"decision.objective=late", "decision.missing=skip"},
		nil,
	} {
		judged, fresh := lab.Run(source, settings...).Sound(), ward().lab(t).Run(source, settings...)
		for _, table := range []string{"final", "trace", "summary", "series"} {
			if judged.CSV(table) != fresh.CSV(table) {
				t.Errorf("with %q, %s is\n%.400s\nand a fresh study's is\n%.400s", settings, table, judged.CSV(table), fresh.CSV(table))
			}
		}
	}
	if again := m.calls.Load() - simulated; again > 0 {
		t.Errorf("it simulated %d times more", again)
	}
	more := []string{"decision.objective=wait", "replications=200"}
	if lab.Run(source, more...).Sound().CSV("final") != ward().lab(t).Run(source, more...).CSV("final") || m.calls.Load() != simulated+4*50 {
		t.Errorf("growing with another objective took %d simulations, or gave other rows", m.calls.Load()-simulated)
	}
}

func TestFormulasThatCannotBeJudgedLeaveTheStudyAsItWas(t *testing.T) {
	lab, source := ward().lab(t), wardStudy(t)
	first := lab.Run(source).Sound()
	before := first.CSV("final")
	wantWords(t, fmt.Sprint(lab.Refusal(source, "decision.objective=late")), "stays as it was", "decision.missing")
	wantWords(t, fmt.Sprint(lab.Refusal(source, "decision.constraints=[nurses <= 5]")), "decision.constraints: was the default")
	if lab.Run(source).CSV("final") != before {
		t.Error("the rows have changed")
	}
	searched := strings.Replace(source, "simulate", "{name: evaluate, outer: 4, inner: 2}", 1)
	lab.Run(searched, "name=other", "replications=1")
	wantWords(t, fmt.Sprint(lab.Refusal(searched, "name=other", "replications=1", "decision.objective=wait")), "decision.objective: was the default")
}

func TestAResultThatMissedANewJudgementIsNeverReadAsItIs(t *testing.T) {
	lab, source := ward().lab(t), wardStudy(t)
	first := lab.Run(source).Sound().Study
	key := "study/final/" + first.BlockName(first.Blocks[0]) + "_" + first.Identity + ".parquet"
	earlier, err := lab.Store.Get(t.Context(), key)
	studytest.Must(t, err)
	judged := lab.Run(source, "decision.objective=wait")
	want := judged.CSV("final")
	studytest.Must(t, lab.Store.Put(t.Context(), key, earlier)) // as a crash or a late worker would leave it
	_, err = analysis.Of(t.Context(), judged.Study)
	wantWords(t, fmt.Sprint(err), "judged by other formulas", "submit resume study")
	if lab.Resumed("study").CSV("final") != want {
		t.Error("resuming gave other rows")
	}
}

func TestATradeoffPricesItsSteps(t *testing.T) {
	m := &scripted{Description: Description{Outputs: []string{"wait", "level"}}, simulate: func(c *Call, i int) {
		nurses := c.Variable("nurses")
		c.Output("wait", i, 34/min(nurses, 5)+c.Random.Normal())
		c.Output("level", i, min(nurses, 5)/10)
		c.Values[i] = 0
	}}
	const keys = "decision: {variables: {nurses: {lower: 1, upper: 9}}, objective: 30 * nurses, tradeoff: [30 * nurses, wait]}, replications: 20, "
	swept := m.run(t, keys+"method: simulate, sweep: {nurses: [3, 4, 5, 6]}").Sound()
	wantWords(t, swept.Summary().Conclusion(), "beats cells 1, 2 and 3 on both cost and wait", "Going from 4 nurses to 5 nurses adds 30 to cost, and takes 1.7 off wait.")
	if marks := columnsOf(t, swept, "summary")["efficient"]; !slices.Equal(marks, []float64{1, 1, 1, 0}) {
		t.Errorf("efficient is %g", marks)
	}
	m.Parameters = map[string]float64{"least": 0, "idle": 0}
	searched := m.run(t, keys+"method: {name: optimize, budget: 400}, sweep: {model.least: [0.2, 0.4], model.idle: [1]}",
		"replications=1", "decision.constraints=[level >= least]", "decision.tradeoff=[nurses, -level]", "decision.variables.nurses.integer=true")
	wantWords(t, searched.Sound().Summary().Text(100, false), "It depends on what you will give in nurses for level", "all with idle = 1", "adds 2 to nurses, and adds 0.2 to level")
	wantWords(t, fmt.Sprint(m.lab(t).Refusal("{model: m, "+keys+"method: simulate}", "decision.tradeoff=[wait]")), "it takes two")
}

// Six of the ten cells are efficient, some of them by little. The others are beaten by 1 on both counts, which is about five standard errors.
func TestTheFrontHasEveryEfficientCellAndFewOthers(t *testing.T) {
	studytest.Slow(t)
	truth := [][2]float64{{0, 5}, {1, 4.9}, {1.05, 3}, {2, 2.95}, {2.02, 2.93}, {4, 0}, {1, 6}, {2.05, 4}, {3.02, 3.93}, {5, 1}}
	const efficient = 6
	m := &scripted{Description: Description{Outputs: []string{"a", "b"}}, simulate: func(c *Call, i int) {
		cell := int(c.X[0])
		for range 2 * cell { // so that the cells share no noise
			c.Random.Normal()
		}
		c.Output("a", i, truth[cell][0]+c.Random.Normal())
		c.Output("b", i, truth[cell][1]+c.Random.Normal())
	}}
	var whole, mistaken studytest.Sample
	for seed := range studytest.Size(40, 300) {
		r := m.run(t, "decision: {variables: {k: {lower: 0, upper: 9}}, tradeoff: [a, b]}, method: simulate, sweep: {k: {from: 0, to: 9, step: 1}}, replications: 50", fmt.Sprint("seed=", seed))
		marks := columnsOf(t, r.Sound(), "summary")["efficient"]
		whole, mistaken = append(whole, slices.Min(marks[:efficient])), append(mistaken, marks[efficient:]...)
	}
	t.Logf("every efficient cell is marked in %.3f, and a beaten one in %.3f", whole.Mean(), mistaken.Mean())
	if whole.Mean() < 0.95 || mistaken.Mean() > 0.05 {
		t.Fail()
	}
}

// Each cell costs more than the last, and waits a little less, so all are efficient, but the runs can hardly tell.
func TestAFlatFrontKeepsItsCells(t *testing.T) {
	studytest.Slow(t)
	m := &scripted{simulate: func(c *Call, i int) {
		for range int(c.X[0]) {
			c.Random.Normal()
		}
		c.Values[i] = c.Random.Normal() - c.X[0]/1000
	}}
	var whole studytest.Sample
	for seed := range studytest.Size(40, 300) {
		r := m.run(t, "decision: {variables: {k: {lower: 0, upper: 9}}, tradeoff: [k, value]}, method: simulate, sweep: {k: {from: 0, to: 9, step: 1}}, replications: 50", fmt.Sprint("seed=", seed))
		whole = append(whole, slices.Min(columnsOf(t, r.Sound(), "summary")["efficient"]))
	}
	t.Logf("every cell is marked in %.3f", whole.Mean())
	if chance := 2 * math.Sqrt(0.95*0.05/float64(len(whole))); whole.Mean() < 0.95-chance {
		t.Fail()
	}
}

// many has two constants, and then so many outputs that vary.
func many(outputs int) *scripted {
	names := []string{"fixed", "given"}
	for k := range outputs {
		names = append(names, fmt.Sprint("out_", k+1))
	}
	return &scripted{Description: Description{Outputs: names}, simulate: func(c *Call, i int) {
		for k, name := range names {
			c.Output(name, i, 1+float64(max(k-1, 0))*c.Random.Uniform()*c.X[0])
		}
		c.Values[i] = c.X[0]
	}}
}

func TestTheSummaryLeadsWithWhatTheStudyIsAboutAndDropsNothingInSilence(t *testing.T) {
	const keys = "decision: {variables: {x: {lower: 0, upper: 9}}, constraints: [out_17 <= 30]}, method: simulate, sweep: {x: [1, 2]}, replications: 30"
	shown := many(18).run(t, keys, "show=[out_9]").Sound().Summary().Text(100, false)
	wantWords(t, shown, "value out_9 out_17 out_1 ", "also has out_4, out_5, out_6,", "out_15 and 4 more columns")
	if strings.Contains(shown, "fixed") {
		t.Errorf("a constant is shown:\n%s", shown)
	}
	wantWords(t, fmt.Sprint(many(18).lab(t).Refusal("{model: m, "+keys+"}", "show=[out9]")), "show has out9", "did you mean out_9?")
}

func TestAListVariableIsShownWhole(t *testing.T) {
	m := &scripted{simulate: func(c *Call, i int) {
		c.Values[i] = 0
		for k, staff := range c.List("rota") {
			c.Values[i] += (staff - float64(k+2)) * (staff - float64(k+2))
		}
	}}
	r := m.run(t, "decision: {variables: {rota: {size: 7, lower: 0, upper: 10, integer: true}}}, method: {name: optimize, budget: 5000}")
	wantWords(t, r.Sound().Summary().AnswerText(), "rota = [2, 3, 4, 5, 6, 7, 8]")
}
