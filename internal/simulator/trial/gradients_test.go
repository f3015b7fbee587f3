package trial

import (
	"testing"
	"time"
)

func TestTheCheckOfGradientsTakesTimeInProportionToTheStudy(t *testing.T) {
	const slow = 200 * time.Millisecond
	for name, c := range map[string]struct {
		simulationTime time.Duration
		simulations    float64
		cells          int
		want           time.Duration
	}{
		"a quick simulator":       {time.Millisecond, 1e8, 1, 30 * time.Second},
		"a small study":           {slow, 1000, 1, 30 * time.Second},
		"a twentieth of a study":  {slow, 12_000, 1, 600 * slow},
		"a large study":           {slow, 1e6, 1, 1200 * slow},
		"a sweep shares the time": {slow, 24_000, 4, 300 * slow},
		"a very slow simulator":   {time.Minute, 30_000, 1, 20 * time.Minute},
	} {
		if got := (Trier{}).checkTime(c.simulationTime, c.simulations, c.cells); got.Round(time.Second) != c.want {
			t.Errorf("%s gets %v, want %v", name, got, c.want)
		}
	}
}
