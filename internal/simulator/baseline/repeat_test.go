package baseline

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/program"
)

func TestResultsDifferBeyondRounding(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for _, c := range []struct {
		stored, now float64
		differs     bool
	}{
		{1, 1 + 1e-9, false}, {0, 1e-15, false}, {nan, nan, false}, {inf, inf, false},
		{1, 1.0001, true}, {0, 1e-9, true}, {nan, 1, true}, {1, nan, true}, {inf, 1e300, true}, {inf, -inf, true},
	} {
		if name := (Results{"wait": c.stored}).firstChanged(Results{"wait": c.now}); (name == "wait") != c.differs {
			t.Errorf("%g and %g differ in %q", c.stored, c.now, name)
		}
	}
}

func TestASimulatorThatIgnoresItsSeedHasNotChanged(t *testing.T) {
	giving := func(values ...float64) func() (Results, error) {
		calls := 0
		return func() (Results, error) {
			calls++
			return Results{"late": values[(calls-1)%len(values)]}, nil
		}
	}
	var host program.Host
	stored := Results{"late": 1}
	if c := Compare(&host, "it", stored, giving(0, 1)); c != (Comparison{IsUnrepeatable: true}) {
		t.Errorf("a coin gives %+v", c)
	}
	want := Comparison{Difference: "it gave late = 1, and now gives 0"}
	if c := Compare(&host, "it", stored, giving(0)); c != want {
		t.Errorf("a change gives %+v", c)
	}
}

func TestARecordedSimulationKeepsEveryNumber(t *testing.T) {
	values := []float64{0.1 + 0.2, math.NaN(), math.Inf(-1), 5e-324}
	stored, err := json.Marshal(record.Simulation{Values: values})
	var read record.Simulation
	if err != nil || json.Unmarshal(stored, &read) != nil || !output.AreSame(read.Values, values) {
		t.Errorf("%s is read as %v: %v", stored, read.Values, err)
	}
}
