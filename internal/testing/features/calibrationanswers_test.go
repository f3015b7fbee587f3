package features

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"testing"
)

// daysAround returns a file of 30 days on which the output a is normal about a mean.
func daysAround(mean float64) []string {
	lines, s := []string{"a"}, seeded(1)
	for range 30 {
		lines = append(lines, fmt.Sprintf("%.4f", mean+s.Normal()))
	}
	return lines
}

func TestTheAnswerGivesEachOfTwoModes(t *testing.T) {
	m := measuring([]string{"a"}, func(c *Call, u float64) []float64 {
		return []float64{(u-5)*(u-5) + c.Random.Normal()}
	})
	answer := m.lab(t).Run(calibration(t, oneUnknown, "outputs: [a]", daysAround(6.25))).Sound().Summary().AnswerText()
	// The modes are at 2.5 and 7.5, with half of the posterior each.
	const mode = `u %[1]d\.\d+ \(%[1]d\.\d+ to %[1]d\.\d+\), with a share of [3-6]\d%%`
	want := `two separate answers \(modes\): ` + fmt.Sprintf(mode, 2) + "; or " + fmt.Sprintf(mode, 7)
	if !regexp.MustCompile(want).MatchString(answer) {
		t.Error(answer)
	}
}

func TestAFailingRegionMakesTheAnswerDoubtful(t *testing.T) {
	m := measuring([]string{"a"}, func(c *Call, u float64) []float64 {
		if u > 4.5 {
			return []float64{math.NaN()}
		}
		return []float64{u + c.Random.Normal()}
	})
	r := m.lab(t).Run(calibration(t, oneUnknown, "outputs: [a]", daysAround(5))).Sound()
	if found := columnsOf(t, r, "summary"); found["u_p5"][0] > 4.5 || found["u_p95"][0] < 5.5 {
		t.Errorf("the range is %g to %g", found["u_p5"], found["u_p95"])
	}
	wantWords(t, r.Summary().AnswerText(), "values at which the simulator fails", "But ")
	wantWords(t, r.Warnings(0)[0], "where u is from 4.5 to 10")
}

func TestTheAnswerQuotesAnOutputThatNeverVaries(t *testing.T) {
	for value, want := range map[float64]string{3: "a 3", math.NaN(): "no output has a value"} {
		m := &scripted{Description: Description{Outputs: []string{"a"}}, simulate: func(c *Call, i int) {
			c.Values[i] = math.NaN()
			c.Output("a", i, value)
		}}
		answer := m.lab(t).Run("{model: m, method: simulate, replications: 5}").Summary().AnswerText()
		if !strings.Contains(answer, "On average: "+want) {
			t.Error(answer)
		}
	}
}
