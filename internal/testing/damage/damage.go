// Package damage harms each object of a stored study in turn, and checks what the commands make of that.
package damage

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/present/report"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/present/table"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// harms are the ways in which an object is damaged. Each returns what takes its place, or nil for nothing.
var harms = map[string]func(data []byte) []byte{
	"removed":   func([]byte) []byte { return nil },
	"truncated": func(data []byte) []byte { return data[:len(data)/2] },
	"with a flipped bit": func(data []byte) []byte {
		flipped := bytes.Clone(data)
		flipped[len(data)/2] ^= 4
		return flipped
	},
}

// A Trial is a study that has stopped, finished or not, in a lab's store.
type Trial struct {
	Lab  *studytest.Lab
	Name string
	// Submit submits the study from its own files again, and runs it to its end.
	Submit func(*studytest.Lab)
}

// Run checks that after any one harm each command gives what it gave before or names the damage, and that resuming
// the study then gives what resuming it would have given. Outside the soak it takes two objects of each kind.
func (trial Trial) Run(t *testing.T) {
	dir := filepath.Join(trial.Lab.Store.String(), trial.Name)
	objects := read(t, dir)
	before := trial.outputs(t)
	trial.Lab.Resumed(trial.Name)
	finished := trial.outputs(t)
	for _, name := range chosen(slices.Sorted(maps.Keys(objects))) {
		for harm, do := range harms {
			t.Run(name+" "+harm, func(t *testing.T) {
				trial := trial
				trial.Lab = trial.Lab.With(t)
				write(t, dir, objects, name, do(objects[name]))
				for command, got := range trial.outputs(t) {
					if got != before[command] && !names(got, name) {
						t.Errorf("%s gives\n%.700s\nand gave\n%.700s", command, got, before[command])
					}
				}
				if trial.repair(t, name) {
					trial.wantOutputs(t, finished, name)
				}
			})
		}
	}
}

// repair resumes the study, and reports whether it should be whole again.
func (trial Trial) repair(t *testing.T, damaged string) bool {
	trial.Lab.Notify = func(string) {}
	switch kindOf(damaged) {
	case "study.json", "live": // which nothing can compute again
		if _, err := trial.Lab.Resume(t.Context(), trial.Name); err == nil || !names(err.Error(), damaged) {
			t.Errorf("resume gives %v", err)
		}
		return false
	case "data":
		trial.Submit(trial.Lab)
	default:
		trial.Lab.Resumed(trial.Name)
	}
	if kindOf(damaged) == "notices" { // whose words are lost, so that the study can only say that it had one
		if summary := trial.outputs(t)["the summary"]; !names(summary, damaged) {
			t.Errorf("after resume, the summary is\n%s", summary)
		}
		return false
	}
	return true
}

func (trial Trial) wantOutputs(t *testing.T, want map[string]string, damaged string) {
	for command, got := range trial.outputs(t) {
		if got != want[command] {
			t.Errorf("after resume, %s gives\n%.700s\nand should give\n%.700s", command, got, want[command])
		}
	}
	trial.Lab.Notify = func(line string) { t.Errorf("the damage to %s is still there: %s", damaged, line) }
	trial.Lab.Resumed(trial.Name)
}

// names reports whether some output says that an object is damaged or missing.
func names(output, object string) bool {
	stem := object
	if kindOf(object) == "checkpoints" { // a missing one is known only by its block
		stem, _, _ = strings.Cut(object, ".")
	}
	return strings.Contains(output, stem) && (strings.Contains(output, "is damaged") || strings.Contains(output, "is missing"))
}

// outputs returns what each command that reads the study gives, or its error.
func (trial Trial) outputs(t *testing.T) map[string]string {
	ctx, outputs := t.Context(), map[string]string{}
	note := func(command string, write func(*bytes.Buffer) error) {
		var b bytes.Buffer
		if err := write(&b); err != nil {
			outputs[command] = err.Error()
			return
		}
		outputs[command] = b.String()
	}
	note("list", func(b *bytes.Buffer) error {
		listed, err := trial.Lab.List(ctx)
		for _, l := range listed {
			fmt.Fprintln(b, describe(l.Status), l.Unreadable)
		}
		return err
	})
	s, err := trial.Lab.Open(ctx, trial.Name)
	if err != nil {
		outputs["status"] = err.Error() // as every other command fails
		return outputs
	}
	status, err := trial.Lab.Status(ctx, s)
	studytest.Must(t, err)
	outputs["status"] = describe(status)
	for _, name := range table.NamesOf(s) {
		note("the table "+name, func(b *bytes.Buffer) error { return table.Write(ctx, b, s, name, "csv") })
	}
	note("the summary", func(b *bytes.Buffer) error { return writeSummary(ctx, b, s) })
	if studytest.Soak() { // plots take long to draw
		note("the report", func(b *bytes.Buffer) error {
			r, err := report.New(ctx, status)
			if err != nil {
				return err
			}
			return r.WriteHTML(b)
		})
	}
	return outputs
}

func writeSummary(ctx context.Context, b *bytes.Buffer, s *record.Study) error {
	sum, err := summary.Of(ctx, s)
	if err == nil {
		b.WriteString(sum.Text(10_000, false))
	}
	return err
}

func describe(s control.Status) string {
	return fmt.Sprintln(s.State, s.Runs, s.OK, s.Failed, s.Share, s.Causes, s.Live, s.Notices, s.Interim, s.DamageLines())
}

func kindOf(name string) string {
	kind, _, _ := strings.Cut(name, "/")
	return kind
}

// chosen returns the objects to harm: in the soak all, and otherwise every claim's and the first and last of each other kind.
func chosen(names []string) (kept []string) {
	for i, name := range names {
		kind := kindOf(name)
		isBetween := i > 0 && i+1 < len(names) && kindOf(names[i-1]) == kind && kindOf(names[i+1]) == kind
		if studytest.Soak() || !isBetween || kind == "claims" {
			kept = append(kept, name)
		}
	}
	return kept
}

func read(t *testing.T, dir string) map[string][]byte {
	objects := map[string][]byte{}
	studytest.Must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			objects[name], err = os.ReadFile(filepath.Join(dir, name))
		}
		return err
	}))
	return objects
}

// write lays a study out afresh, with something else in the place of one object.
func write(t *testing.T, dir string, objects map[string][]byte, harmed string, instead []byte) {
	studytest.Must(t, os.RemoveAll(dir))
	for name, data := range objects {
		if name == harmed {
			data = instead
		}
		if data == nil {
			continue
		}
		path := filepath.Join(dir, name)
		studytest.Must(t, os.MkdirAll(filepath.Dir(path), 0o777))
		studytest.Must(t, os.WriteFile(path, data, 0o666))
	}
}
