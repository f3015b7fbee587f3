package capacity

import (
	"context"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
)

func mustParse(t *testing.T, list string) Amounts {
	t.Helper()
	a, err := Parse(list)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func TestEqualNeedsHaveOneClass(t *testing.T) {
	for list, want := range map[string]string{
		"":                             "",
		"cores=1,gpu=0":                "",
		"cores=2.0":                    "cores=2",
		" memory = 8000 mb , cores=1 ": "memory=8GB", //nolint:gocritic // The spaces are meant.
		"memory=0.5Gi,gpu=1,abaqus=3":  "abaqus=3,gpu=1,memory=512MiB",
		"memory=1.5kB":                 "memory=1500B",
	} {
		if got := mustParse(t, list).Class(); got != want {
			t.Errorf("%q has the class %q, want %q", list, got, want)
		}
	}
}

func TestMistakesInAListAreNamed(t *testing.T) {
	for list, want := range map[string]string{
		"gpu":         "has no amount",
		"gpu=many":    "whole number",
		"gpu=0.5":     "whole number",
		"gpu=-1":      "whole number",
		"gpu=NaN":     "whole number",
		"cores=0":     "from 1",
		"memory=8":    "with its unit",
		"gpu=1,gpu=2": "given twice",
		"GPUs=1":      "must be called gpu",
		"a.b=1":       "lower-case letters",
	} {
		if _, err := Parse(list); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", list, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("gpu=2, memory=1.5GiB,cores=3,abaqus=0")
	f.Fuzz(func(t *testing.T, list string) {
		a, err := Parse(list)
		if err != nil {
			return
		}
		again := mustParse(t, a.String())
		if again.Cores() != a.Cores() || !maps.Equal(again.Held(), a.Held()) {
			t.Errorf("%q is written as %q, which is read as %q", list, a, again)
		}
	})
}

func TestTheScarcestThingDecidesHowManyFit(t *testing.T) {
	m := Machine{Has: mustParse(t, "cores=8,memory=20GB,gpu=2")}
	for list, want := range map[string]int{
		"": 8, "cores=3": 2, "memory=4GB": 5, "gpu=1": 2, "gpu=0": 8, "gpu=3": 0, "abaqus=1": 0, "cores=9": 0,
	} {
		needs := mustParse(t, list)
		if got, err := m.Has.Fits(needs), m.Check(needs); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q fits %d times, want %d; the check gives %v", list, got, want, err)
		}
	}
	if got := m.Has.Flags(mustParse(t, "cores=9,gpu=1,abaqus=1")); got != "--slots 9 --has abaqus=1" {
		t.Errorf("the advice is %q", got)
	}
}

func TestAMachineKeepsToWhatItsSchedulerGaveIt(t *testing.T) {
	t.Setenv("SLURM_MEM_PER_NODE", "64")
	t.Setenv("SLURM_MEM_PER_CPU", "")
	t.Setenv(VisibleGPUs, "5,GPU-8f2a,7")
	m, err := ThisMachine(4, "gpu=2")
	const want = "cores=4,gpu=2,memory=64MiB"
	if err != nil || !slices.Equal(m.GPUs, []string{"5", "GPU-8f2a"}) || m.Has.String() != want {
		t.Errorf("it is %+v, with %v", m, err)
	}
	if _, err := ThisMachine(4, "gpu=4"); err == nil || !strings.Contains(err.Error(), "allows only 3") {
		t.Errorf("more GPUs than are visible give %v", err)
	}
	if m, _ := ThisMachine(4, "memory=1GB"); m.GPUs != nil || m.Has.String() != "cores=4,memory=1GB" {
		t.Errorf("with only memory declared it is %+v", m)
	}
	if err := os.Unsetenv(VisibleGPUs); err != nil {
		t.Fatal(err)
	}
	if m, _ := ThisMachine(4, "gpu=2"); !slices.Equal(m.GPUs, []string{"0", "1"}) {
		t.Errorf("with no scheduler the GPUs are %q", m.GPUs)
	}
}

func TestOnlyOneProcessTakesTheFirstGPUs(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	t.Setenv(VisibleGPUs, "0")
	scheduled, _ := ThisMachine(1, "gpu=1")
	if err := os.Unsetenv(VisibleGPUs); err != nil {
		t.Fatal(err)
	}
	first, _ := ThisMachine(1, "gpu=2")
	second, _ := ThisMachine(1, "gpu=1")
	none, _ := ThisMachine(1, "gpu=0")
	for i, m := range []Machine{first, first, scheduled, none} {
		if err := m.ClaimGPUs(); err != nil {
			t.Errorf("claim %d gives %v", i, err)
		}
	}
	if err := second.ClaimGPUs(); err == nil || !strings.Contains(err.Error(), VisibleGPUs) {
		t.Errorf("a second process gets %v", err)
	}
	first.ReleaseGPUs()
	if err := second.ClaimGPUs(); err != nil {
		t.Errorf("once the GPUs are free it gets %v", err)
	}
	second.ReleaseGPUs()
}

func TestSmallTasksDoNotOvertakeABigOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := NewLedger(Machine{Has: mustParse(t, "cores=4,gpu=1")})
		big, gpu := mustParse(t, "cores=4"), mustParse(t, "gpu=1")
		started := make(chan string, 10)
		ask := func(ctx context.Context, name string, needs Amounts) {
			go func() {
				if l.Take(ctx, needs) {
					started <- name
				}
			}()
			synctest.Wait()
		}
		expect := func(want ...string) {
			t.Helper()
			synctest.Wait()
			var got []string
			for len(started) > 0 {
				got = append(got, <-started)
			}
			if !slices.Equal(got, want) {
				t.Fatalf("%q have started, want %q", got, want)
			}
		}

		ask(t.Context(), "first", nil)
		ask(t.Context(), "big", big)
		ask(t.Context(), "second", nil)
		expect("first")
		if l.Borrow(nil) || !l.IsWanted() {
			t.Error("a helper may borrow while a task waits")
		}
		l.Return(nil)
		expect("big")
		l.Return(big)
		expect("second")

		// A task that waits for the GPU holds back one core, and no more.
		ask(t.Context(), "gpu", gpu)
		impatient, giveUp := context.WithCancel(t.Context())
		ask(impatient, "other gpu", gpu)
		ask(t.Context(), "third", nil)
		ask(t.Context(), "fourth", nil)
		expect("gpu", "third")
		giveUp()
		expect("fourth")
	})
}

func TestAMachineInASlurmJobHasTheJobsGPUs(t *testing.T) {
	t.Setenv("SLURM_GPUS_ON_NODE", "2")
	for _, c := range []struct {
		visible, declared string
		want              []string
		isShared          bool
	}{
		{visible: "2,3", want: []string{"2", "3"}, isShared: true},
		{visible: "3", want: []string{"3"}, isShared: true},
		{visible: ""},
		{visible: "2,3", declared: "gpu=1", want: []string{"2"}},
	} {
		t.Setenv(VisibleGPUs, c.visible)
		m, err := ThisMachine(4, c.declared)
		if err != nil || !slices.Equal(m.GPUs, c.want) || int(m.Has[GPU]) != len(c.want) || m.SharesGPUs != c.isShared {
			t.Errorf("%+v gives %+v and %v", c, m, err)
		}
	}
}
