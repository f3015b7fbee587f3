package method_test

import (
	"math"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

const (
	bowlSteps = "step_size: 15/(t+20), width: 2*t^-0.2"
	logistic  = "shape: logistic, dimension: 3"
)

func probe(t *testing.T, response, method string, settings ...string) *studytest.Result {
	settings = append([]string{studytest.Replications(100, 400)}, settings...)
	return studytest.Run(t, "{model: {name: response, "+response+"}, method: {name: four-point, "+method+"}}", settings...)
}

// The reference coverages are from a separate implementation.
func TestFourPointWithStatedSteps(t *testing.T) {
	studytest.Slow(t)
	for _, c := range []struct {
		response, method string
		coverage         float64
	}{
		{"noise: bernoulli", bowlSteps, 0.940},
		{"noise: normal", bowlSteps, 0.933},
		{"noise: pareto", bowlSteps, 0.956},
		{"noise: student", bowlSteps, 0.942},
		{logistic, "step_size: 75/(t+20), width: 3*t^-0.2, burn_in: 0.05", 0.936},
		{"noise: bernoulli", "step_size: 15/(t+20), width: 0.5*t^-0.2", 0.55},
		{logistic, "step_size: 75/(t+20), width: 1.5*t^-0.2", 0.22},
	} {
		t.Run(c.response+c.method, func(t *testing.T) {
			r := probe(t, c.response, c.method)
			r.Final(0, "covered").Near(t, "coverage", c.coverage, 0)
			warned := r.Warned(0).Mean()
			t.Logf("coverage %.3f, warned %.3f", r.Final(0, "covered").Mean(), warned)
			if sound := c.coverage > 0.9; sound && warned > 0.1 || !sound && warned < 0.9 {
				t.Errorf("%g of the runs have a warning", warned)
			} else if sound {
				two := probe(t, c.response, c.method, "method.name=two-point", studytest.Replications(10, 50))
				two.Final(0, "covered").Near(t, "two-point's coverage", 0, 0)
			}
		})
	}
}

func TestFourPointsPrecision(t *testing.T) {
	r := probe(t, "noise: bernoulli", bowlSteps+", threshold: 0.31", "sweep.method.name=[four-point, two-point, search-then-evaluate]")
	studytest.Within(t, "the half-width", 1.96*r.Final(0, "value_se").Mean(), 0.0036, 0.0001)
	r.Final(0, "distance").Near(t, "the distance", 0.036, 0.0005)
	r.Final(1, "z_score").Near(t, "two-point's bias in standard errors", 7.6, 0.05)
	studytest.Within(t, "the split's standard error", r.Final(2, "value_se").Mean(), math.Sqrt(0.21/50_000), 2e-5)
	if n, beats := r.Final(0, "simulations")[0], r.Final(0, "beats_threshold").Mean(); n != 100_000 || beats < 0.99 {
		t.Errorf("it spent %g and beat a threshold 5 standard errors away in %g of its runs", n, beats)
	}
	if wrongly := probe(t, "noise: bernoulli", bowlSteps+", threshold: 0.3").Final(0, "beats_threshold"); wrongly.Mean() > 0.05+4*wrongly.SE() {
		t.Errorf("it beat its own optimum in %g of its runs", wrongly.Mean())
	}
}

// Run with -v and SOAK=1, this prints the table in docs/methods.md.
func TestFourPointsDefaultsAreHonest(t *testing.T) {
	studytest.Slow(t)
	for _, response := range []string{
		"noise: bernoulli", "noise: normal", "noise: pareto", "noise: student", logistic,
		"optimum: 1.8", "optimum: -2, noise: normal", "skew: 0.7", "skew: -1, noise: normal", logistic + ", optimum: 2", logistic + ", skew: 0.3",
	} {
		t.Run(response, func(t *testing.T) {
			r := probe(t, response, "", studytest.Replications(120, 1000))
			covered, warned := r.Final(0, "covered").Mean(), r.Warned(0).Mean()
			t.Logf("coverage %.3f, warned %.3f, half-width %.4f, z %.2f, distance %.3f", covered, warned, 1.96*r.Final(0, "value_se").Mean(), r.Final(0, "z_score").Mean(), r.Final(0, "distance").Mean())
			// A sound interval covers about 94.5%. With 1,000 runs the floor is 92%.
			floor := 0.945 - 3.4*math.Sqrt(0.945*0.055/float64(r.OK))
			if covered < floor || warned > 0.1 {
				t.Errorf("coverage is %g, with a warning in %g of the runs", covered, warned)
			}
		})
	}
}

func TestFourPointWarnsAtABound(t *testing.T) {
	for _, c := range [][2]string{{"optimum: 3, noise: normal", ""}, {"optimum: 3.5, noise: normal", ""}, {"optimum: -3", bowlSteps}} {
		if warned := probe(t, c[0], c[1], "replications=100").Warned(0).Mean(); warned < 0.9 {
			t.Errorf("%s: %g of the runs have a warning", c, warned)
		}
	}
}
