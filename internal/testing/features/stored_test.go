package features

import (
	"context"
	"flag"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/damage"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

var recordAs = flag.String("record", "", "first write this version's finished studies to this new folder of testdata")

// A finishedStudy holds stored forms that only a finished study has. Those of half-finished ones are in internal/record.
type finishedStudy struct {
	source string
	// history has the settings of each submission that it has had, and next those of one more, which takes at most so many simulations.
	history [][]string
	next    []string
	most    int64
	tables  []string
	columns []string // of the summary, that are found from its details
}

var finishedStudies = map[string]finishedStudy{
	"judged": {
		source: `{name: judged, model: m, data: {file: tides.csv}, method: simulate, replications: 120, sweep: {wall: [4, 7]},
decision: {variables: {wall: {lower: 0, upper: 9}}, objective: cost, constraints: [level <= 9], tradeoff: [wall, cost]}}`,
		history: [][]string{nil, {"decision.constraints=[level <= 2 + wall]"}},
		next:    []string{"decision.objective=cost + wall"},
		tables:  []string{"final", "series"}, columns: []string{"cost_range_low", "efficient"},
	},
	"raised": {
		source: `{name: raised, model: m, data: {file: tides.csv}, method: {name: optimize, budget: 300},
decision: {variables: {wall: {lower: 0, upper: 9, integer: true}}, objective: cost}}`,
		history: [][]string{nil, {"method.budget=3300"}},
		next:    []string{"method.budget=3600"}, most: 300,
		tables: []string{"final", "trace", "series"}, columns: []string{"value_range_low", "chance_best"},
	},
	"calibrated": {
		source: `{name: calibrated, model: {name: m, unknowns: {surge: {lower: 0, upper: 5}}}, data: {file: tides.csv}, method: {name: calibrate, budget: 300},
observed: {file: tides.csv, outputs: [cost]}}`,
		history: [][]string{nil},
		next:    []string{"method.budget=600"}, most: 300,
		tables: []string{"final", "draws"}, columns: []string{"surge_p50", "fit_p_value"},
	},
}

// newSeaWall returns the model of those studies, whose data it puts in the working folder.
func newSeaWall(t *testing.T) *scripted {
	t.Chdir(t.TempDir())
	studytest.Must(t, os.WriteFile("tides.csv", []byte("tide,cost\n3.1,11\n5.2,16\n4.4,13\n2.7,12\n6.0,19\n4.1,14\n3.6,12\n4.9,17\n"), 0o666))
	d := Description{Inputs: []Input{{Column: "tide", Family: "normal"}}, Outputs: []string{"cost"}, Series: map[string]int{"level": 3}}
	return &scripted{Description: d, simulate: func(c *Call, i int) {
		wall, tide := 0.0, c.Input("tide", i)()+c.Parameters["surge"]
		if len(c.X) > 0 {
			wall = c.X[0]
		}
		c.Series("level", i, []float64{tide / 2, tide, tide / 3})
		c.Output("cost", i, wall+2.5*max(tide-wall, 0))
	}}
}

// Each folder of testdata is a store that a version left, beside its tables. None is ever changed or removed.
func TestFinishedStudiesOpenAndGoOn(t *testing.T) {
	testdata, err := filepath.Abs("testdata")
	studytest.Must(t, err)
	if *recordAs != "" {
		recordFinished(t, filepath.Join(testdata, *recordAs))
	}
	manifests, _ := filepath.Glob(testdata + "/*/*/study.json")
	if len(manifests) < len(finishedStudies) {
		t.Fatalf("only %s", manifests)
	}
	for _, manifest := range manifests {
		dir := filepath.Dir(manifest)
		name := filepath.Base(dir)
		t.Run(name, func(t *testing.T) {
			study, model := finishedStudies[name], newSeaWall(t)
			lab := model.lab(t)
			lab.Notify = func(s string) { t.Error(s) } // such as that something is damaged
			own := filepath.Join(lab.Store.String(), name)
			studytest.Must(t, os.CopyFS(own, os.DirFS(dir)))
			if runtime.GOARCH != "amd64" { // where they were made; others round differently
				studytest.ForgetNumerics(t, own)
			}
			r := lab.Resumed(name).Sound()
			for _, table := range study.tables {
				want, err := os.ReadFile(dir + "." + table + ".csv")
				studytest.Must(t, err)
				if runtime.GOARCH == "amd64" && r.CSV(table) != string(want) {
					t.Errorf("its %s table has changed", table)
				}
			}
			summary := columnsOf(t, r, "summary")
			for _, column := range study.columns {
				if values := summary[column]; len(values) == 0 || math.IsNaN(values[0]) {
					t.Errorf("its summary has no %s", column)
				}
			}
			lab.Run(study.source, slices.Concat(study.history[len(study.history)-1], study.next)...).Sound()
			if calls := model.calls.Load(); calls > study.most {
				t.Errorf("to open it and go on took %d simulations", calls)
			}
		})
	}
}

func TestDamageToDetailsIsNamedAndRepaired(t *testing.T) {
	studytest.Slow(t)
	for name, study := range finishedStudies {
		for state, stopAt := range map[string]int64{"finished": math.MaxInt64, "half-finished": 100} {
			t.Run(name+" "+state, func(t *testing.T) {
				model := newSeaWall(t)
				ctx, stop := context.WithCancel(t.Context())
				defer stop()
				simulate := model.simulate
				model.simulate = func(c *Call, i int) {
					if model.calls.Load() >= stopAt {
						stop()
					}
					simulate(c, i)
				}
				lab := model.lab(t)
				lab.Slots = 1
				if r := lab.RunUntil(ctx, study.source); r.Complete != (state == "finished") {
					t.Fatalf("%d of %d runs are done", r.OK, r.Runs)
				}
				damage.Trial{Lab: lab, Name: name, Submit: func(lab *studytest.Lab) { lab.Run(study.source) }}.Run(t)
			})
		}
	}
}

func recordFinished(t *testing.T, dir string) {
	studytest.Must(t, os.MkdirAll(filepath.Dir(dir), 0o777))
	studytest.Must(t, os.Mkdir(dir, 0o777))
	for name, study := range finishedStudies {
		lab := newSeaWall(t).lab(t)
		var r *studytest.Result
		for _, settings := range study.history {
			r = lab.Run(study.source, settings...).Sound()
		}
		for _, table := range study.tables {
			studytest.Must(t, os.WriteFile(filepath.Join(dir, name+"."+table+".csv"), []byte(r.CSV(table)), 0o666))
		}
		stored := filepath.Join(lab.Store.String(), name)
		studytest.Must(t, os.RemoveAll(filepath.Join(stored, "claims"))) // which name this machine
		studytest.Must(t, os.CopyFS(filepath.Join(dir, name), os.DirFS(stored)))
	}
}
