package formula

import (
	"math"
	"strings"
	"testing"
)

var at = Vars{Step: 32, Stage: 3, StageStep: 2, Observations: 50, Outer: 105}

func TestValues(t *testing.T) {
	for text, want := range map[string]float64{
		"1e-3": 0.001, "7/2": 3.5, "2*t^-0.2": 1, "-2^2": -4, "2**3**2": 512, "ceil(sqrt(N)) - t": -24,
		"k == 1 ? 10 : k": 3, "k > 1 and not (j > 2) ? 1 : 0": 1, "min(t, n, 7) + max(1, j)": 9, "t % 5": 2, "log(exp(2))": 2,
	} {
		f, err := Compile(text, "tkjNn")
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		if got := f.At(&at); math.Abs(got-want) > 1e-12 {
			t.Errorf("%s = %v, want %v", text, got, want)
		}
	}
}

func TestCountsRoundDown(t *testing.T) {
	for text, want := range map[string]float64{"n/10": 10, "0.29*100": 29, "0.9999": 0} {
		f, _ := Compile(text, "n")
		if got := f.Count(&at); got != want {
			t.Errorf("%s counts %v, want %v", text, got, want)
		}
	}
}

func TestErrorsSayWhatIsAllowed(t *testing.T) {
	for text, want := range map[string]string{
		"2/(t+": "at character", "n/10": "n is not a variable here; use t, k", "sin(t)": "use abs, ceil",
		"sqrt(1, 2)": "cannot take 2", `"a"`: "not arithmetic", "1..9": "not arithmetic",
	} {
		if _, err := Compile(text, "tk"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func FuzzCompile(f *testing.F) {
	f.Add("20/(100+t)^0.8")
	f.Add("k == 1 ? 10 : max(k, -N)")
	f.Fuzz(func(t *testing.T, text string) {
		if compiled, err := Compile(text, "tkjNn"); err == nil {
			if x, n := compiled.At(&at), compiled.Count(&at); n < x-1 {
				t.Errorf("%s is %v but counts %v", text, x, n)
			}
		}
	})
}
