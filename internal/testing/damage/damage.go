// Package damage harms each object of a stored study in turn, and checks what the commands make of that.
// A store may lose or garble an object. A command must then never give a wrong result without a word: it either gives
// the right one or names the damage, and resuming the study computes again whatever can be.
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

// A Trial is a study that has stopped, finished or not, in a lab's store. It has nothing to do with a simulator's
// trial. A lab is a store in a temporary folder, with the means to run studies there.
type Trial struct {
	Lab  *studytest.Lab
	Name string
	// Submit submits the study from its own files again, and runs it to its end.
	Submit func(*studytest.Lab)
}

// Run checks that after any one harm each command gives what it gave before or names the damage, and that resuming
// the study then gives what resuming it would have given. Outside the soak it takes two objects of each kind. The soak
// is the run of every test at its full size.
func (trial Trial) Run(t *testing.T) {
	dir := filepath.Join(trial.Lab.Store.String(), trial.Name)
	objects := read(t, dir)
	before := trial.outputs(t)
	trial.Lab.Resumed(trial.Name)
	finished := trial.outputs(t)
	for _, name := range chosen(slices.Sorted(maps.Keys(objects))) {
		for harm, apply := range harms {
			t.Run(name+" "+harm, func(t *testing.T) {
				trial := trial // The subtest gets a copy, whose lab reports to it.
				trial.Lab = trial.Lab.With(t)
				write(t, dir, objects, name, apply(objects[name]))
				for command, got := range trial.outputs(t) {
					if got != before[command] && !namesDamage(got, name) {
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
	// A resume tells of what it repairs, which is expected here.
	trial.Lab.Notify = func(string) {}
	switch kindOf(damaged) {
	case "study.json", "live": // Nothing can compute these again, so resume must refuse and name the object.
		if _, err := trial.Lab.Resume(t.Context(), trial.Name); err == nil || !namesDamage(err.Error(), damaged) {
			t.Errorf("resume gives %v", err)
		}
		return false
	case "data": // Only the user's own files can bring the data back.
		trial.Submit(trial.Lab)
	default:
		trial.Lab.Resumed(trial.Name)
	}
	// The words of a notice are lost for good, so the study can only say that it had one.
	if kindOf(damaged) == "notices" {
		if summary := trial.outputs(t)["the summary"]; !namesDamage(summary, damaged) {
			t.Errorf("after resume, the summary is\n%s", summary)
		}
		return false
	}
	return true
}

// wantOutputs checks that each command gives the wanted output, and that a further resume finds nothing to mend.
func (trial Trial) wantOutputs(t *testing.T, want map[string]string, damaged string) {
	for command, got := range trial.outputs(t) {
		if got != want[command] {
			t.Errorf("after resume, %s gives\n%.700s\nand should give\n%.700s", command, got, want[command])
		}
	}
	trial.Lab.Notify = func(line string) { t.Errorf("the damage to %s is still there: %s", damaged, line) }
	trial.Lab.Resumed(trial.Name)
}

// namesDamage reports whether some output says that an object is damaged or missing.
func namesDamage(output, object string) bool {
	stem := object
	if kindOf(object) == "checkpoints" { // a missing one is known only by its block
		stem, _, _ = strings.Cut(object, ".")
	}
	tellsOfHarm := strings.Contains(output, "is damaged") || strings.Contains(output, "is missing")
	return tellsOfHarm && strings.Contains(output, stem)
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
		outputs["status"] = err.Error() // Every other command would fail in the same way.
		return outputs
	}
	status, err := trial.Lab.Status(ctx, s)
	studytest.Must(t, err)
	outputs["status"] = describe(status)
	for _, name := range table.NamesOf(s) {
		if name == table.Usage { // It has times, and rightly counts the work that a repair does again.
			continue
		}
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
		// The lines are so wide that no message is wrapped, and have no colour.
		b.WriteString(sum.Text(10_000, false))
	}
	return err
}

// describe writes the parts of a status that do not depend on the time.
func describe(s control.Status) string {
	return fmt.Sprintln(s.State, s.Runs, s.OK, s.Failed, s.Share, s.Causes,
		s.Live, s.Notices, s.Interim, s.DamageLines())
}

// kindOf returns the first step of an object's name, such as "checkpoints".
func kindOf(name string) string {
	kind, _, _ := strings.Cut(name, "/")
	return kind
}

// chosen returns the objects to harm, given all their names in order. The soak harms all of them. Otherwise it is
// enough to harm every claim, and the first and the last object of each other kind.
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

// read returns the content of each object in a study's folder, by its name.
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
