package record_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestUsageAddsUpOverProcessesAndSlots(t *testing.T) {
	const cells, slots = 450, 4
	lab := studytest.New(t)
	source := fmt.Sprintf("{name: many, model: quadratic, data: {stages: 1}, sweep: {seed: {from: 1, to: %d}}}", cells)
	s, _ := studytest.Claim(t, lab.Store, "many.yaml", source)
	if seconds, err := s.SimulationSeconds(t.Context()); seconds != 0 || err != nil {
		t.Fatalf("before any work, a simulation takes %g s: %v", seconds, err)
	}
	var logs [2]record.UsageLog
	var working sync.WaitGroup
	for slot := range slots {
		working.Go(func() {
			log := &logs[slot%len(logs)]
			for i, c := range s.Cells {
				log.Add(c.ID, record.Usage{Seconds: 3, CoreSeconds: 6, Simulations: 2, PeakMemory: int64(i + slot)})
				if (i+1)%50 != 0 {
					continue
				}
				if err := log.Save(t.Context(), s.Folder); err != nil {
					t.Error(err)
				}
			}
		})
	}
	working.Wait()
	used, err := s.Usage(t.Context())
	studytest.Must(t, err)
	for i, got := range used {
		if want := (record.Usage{Seconds: 12, CoreSeconds: 24, Simulations: 8, PeakMemory: int64(i + 3)}); got != want {
			t.Fatalf("cell %d has used %+v, want %+v", i+1, got, want)
		}
	}
	if seconds, err := s.SimulationSeconds(t.Context()); seconds != 1.5 || err != nil {
		t.Errorf("a simulation takes %g s: %v", seconds, err)
	}
}

func TestDamagedUsageIsNamedAndThenRemoved(t *testing.T) {
	lab := studytest.New(t)
	r := lab.Run("{name: one, model: quadratic, data: {stages: 1}, method: {steps: 2}}").Sound()
	used, err := r.Study.Usage(t.Context())
	if err != nil || used[0].Seconds <= 0 || used[0].Simulations == 0 || used[0].PeakMemory == 0 {
		t.Fatalf("the cell has used %+v: %v", used, err)
	}
	tabs, _ := filepath.Glob(filepath.Join(lab.Store.String(), "one", "usage", "*"))
	studytest.Must(t, os.Truncate(tabs[0], 20))
	if _, err := r.Study.Usage(t.Context()); err == nil || !strings.Contains(err.Error(), filepath.Base(tabs[0])) {
		t.Errorf("the damage gives %v", err)
	}
	if table := lab.Resumed("one").Sound().CSV("usage"); table != "cell,seconds,core_hours,peak_memory\n1,0,0,\n" {
		t.Errorf("after resume the table is %q", table)
	}
}
