package features

import (
	"math"
	"strings"
	"testing"
)

func TestALimitOnASeriesIsNotKeptByLeavingOutItsMissingItems(t *testing.T) {
	week := &scripted{Description: Description{Series: map[string]int{"lag": 4}}, simulate: func(c *Call, i int) {
		c.Series("lag", i, []float64{1, math.NaN(), 2 + c.Random.Uniform(), 1})
		c.Values[i] = c.Variable("crew")
	}}
	const keys = "decision: {variables: {crew: {lower: 1, upper: 2}}, constraints: ['max(lag) <= 5']}, " +
		"method: simulate, replications: 10, sweep: {crew: [1, 2]}"
	answer := week.run(t, keys).Sound().Summary().AnswerText()
	wantWords(t, answer, "There is no sure answer", "without 25% of the items of lag")
	for _, harmless := range []string{"decision.missing_in_limits=skip", "decision.constraints=['lag[3] <= 5']"} {
		if answer := week.run(t, keys, harmless).Sound().Summary().AnswerText(); !strings.HasPrefix(answer, "Use crew = 1") {
			t.Errorf("with %s the answer is: %s", harmless, answer)
		}
	}
}

func TestTheItemsOfASeriesShareOneNote(t *testing.T) {
	week := &scripted{Description: Description{Series: map[string]int{"lag": 3}}, simulate: func(c *Call, i int) {
		c.Series("lag", i, []float64{1, 2, 3}[:1+int(3*c.Random.Uniform())])
		c.Values[i] = 0
	}}
	notes := week.run(t, "method: simulate, replications: 30").Sound().Summary().NoteLines()
	if len(notes) != 1 || !strings.HasPrefix(notes[0], "lag3 is missing in") {
		t.Errorf("the notes are %q", notes)
	}
}
