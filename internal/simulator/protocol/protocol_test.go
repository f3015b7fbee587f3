//go:build unix

package protocol

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/task"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// ask has a shell script answer so many requests for one simulation each. It returns the values that count.
func ask(t *testing.T, script string, requests int) (values []float64, isAlive bool, _ error) {
	t.Helper()
	var maker workspace.Maker
	defer maker.Close()
	w, err := maker.New(t.Context(), workspace.Request{Home: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer w.Remove()
	p, err := process.Start(process.Setup{Command: []string{"/bin/sh", "-c", script}, Dir: w.Home, Workspace: w})
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()

	calls := make([]part.Call, requests)
	for i := range calls {
		calls[i].Values = make([]float64, 1)
	}
	arguments := &argument.Set{Model: &part.Description{}}
	done, err := NewConn(p).Simulate(t.Context(), task.PerCall(calls), arguments, quietWriter(), time.Hour)
	for _, c := range calls[:done] {
		values = append(values, c.Values[0])
	}
	return values, p.IsAlive(), err
}

func TestARefusalEndsTheBatchButNotTheProcess(t *testing.T) {
	const script = `echo '{"values": 1}'; echo '{"error": "no"}'; echo '{"values": 3}'; sleep 3600`
	values, isAlive, err := ask(t, script, 3)
	if !slices.Equal(values, []float64{1}) || !isAlive || !fault.Is[fault.Refusal](err) {
		t.Errorf("it gives %v and %v; that the process is alive is %t", values, err, isAlive)
	}
}

func TestALineThatIsNoAnswerEndsTheProcess(t *testing.T) {
	values, isAlive, err := ask(t, `echo '{"values": 1}'; echo progress; sleep 3600`, 2)
	if !slices.Equal(values, []float64{1}) || isAlive || err == nil || !strings.Contains(err.Error(), `"progress"`) {
		t.Errorf("it gives %v and %v; that the process is alive is %t", values, err, isAlive)
	}
}

func TestAQuickProcessIsNotGivenTheTimeoutForEachSimulation(t *testing.T) {
	for _, c := range []struct {
		slowest, want time.Duration
	}{
		{0, 1000 * time.Minute}, // Nothing is known of it yet.
		{time.Millisecond, time.Minute + 20*time.Second},
		{30 * time.Second, 1000 * time.Minute},
	} {
		if got := (&Conn{slowest: c.slowest}).timeAllowed(1000, time.Minute); got != c.want {
			t.Errorf("after a simulation of %s it gets %s, want %s", c.slowest, got, c.want)
		}
	}
}
