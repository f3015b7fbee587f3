//go:build unix

package plain

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/simulator/task"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

func TestAProgramGetsItsValuesItsDrawsAndACopyOfItsFile(t *testing.T) {
	dir := paths.Resolved(t.TempDir())
	script := filepath.Join(dir, "model.sh")
	// The program fails unless it runs from a copy, with the expected words and seven draws.
	source := `[ "$0" != "` + script + `" ] && [ "$1 $2 $3" = "--nurses=3 a,b none" ] && wc -l < "$4" > out`
	if err := os.WriteFile(script, []byte(source), 0o600); err != nil {
		t.Fatal(err)
	}
	var maker workspace.Maker
	defer maker.Close()
	w, err := maker.New(t.Context(), workspace.Request{Home: dir, Data: []string{script}})
	if err != nil {
		t.Fatal(err)
	}
	defer w.Remove()
	d, err := model.Custom([]part.Input{{Columns: []string{"gap"}, Family: "exponential"}}, nil)
	if err != nil {
		t.Fatal(err)
	}

	call := &part.Call{X: []float64{3}, Theta: []float64{1}, Values: make([]float64, 1)}
	simulation := Simulation{
		Command:  []string{"/bin/sh", "model.sh", "--nurses={nurses}", "{wards}", "{seed}", "{gap}"},
		UsersDir: dir,
		Arguments: &argument.Set{
			Model:      &d,
			Variables:  region.Variables{{Name: "nurses", Integer: true}},
			Parameters: []byte(`{"wards": ["a", "b"]}`),
		},
		Task: task.Task{Call: call, End: 1}, Draws: 7, SeedWord: "none", OutputFile: "out", Timeout: time.Hour,
	}
	err = simulation.Run(t.Context(), w, output.Writer{Table: output.NewTable(&d, nil)})
	if err != nil || call.Values[0] != 7 {
		t.Errorf("it gives %v and %v", call.Values, err)
	}
}

func TestOnlyANameInBracesIsAPlaceholder(t *testing.T) {
	got := SignatureOf([]string{"{program}", "--n={nurses}", "{print $1}", "{2}", "{größe}{seed}"})
	if want := (argument.Signature{"nurses", "größe", "seed"}); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
