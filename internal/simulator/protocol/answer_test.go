package protocol

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/output"
)

// quietWriter is that of a model with no named outputs. It drops its notices.
func quietWriter() output.Writer {
	return output.Writer{Table: output.NewTable(&part.Description{}, func(string) {})}
}

// newCall returns a call of two simulations with two variables.
func newCall() *part.Call {
	return &part.Call{
		X: []float64{12.5, 1}, Theta: []float64{}, Values: make([]float64, 2), Gradients: make([]float64, 4),
	}
}

var answers = map[string]string{
	`{"values": [1, 2e-1], "gradients": [[3, 4], [5, -6]], "more": 1}`: "<nil> [1 0.2] [3 4 5 -6]",
	"\uFEFF{\"values\":[1,2],\"error\":null}\r\n":                      "<nil> [1 2] []",
	`{"values": [1, 2], "gradients": [[3], [4, 5, 6]]}`:                "wrong shape",
	`{"values": [1, 2], "gradients": [3, 4, 5, 6]}`:                    "not a list of lists",
	`{"values": ["NA", null]}`:                                         "<nil> [NaN NaN]",
	`{"values": [1, -Infinity]}`:                                       "<nil> [1 -Inf]",
	`{"values": [1, "2"]}`:                                             "not numbers",
	`{"values": [1]}`:                                                  "gave 1 values for a count of 2",
	`{"error": "why"}`:                                                 "says: why",
	`{"value": [1, 2]}`:                                                "not an answer",
}

func TestAnswers(t *testing.T) {
	for line, want := range answers {
		c := newCall()
		err := parseAnswer([]byte(line), c, quietWriter())
		if got := fmt.Sprint(err, c.Values, c.Gradients); !strings.Contains(got, want) {
			t.Errorf("%s gives %s, want %s", line, got, want)
		}
	}
}

// Whatever both our reader and the standard one accept, they read alike.
func FuzzAnswer(f *testing.F) {
	for line := range answers {
		f.Add([]byte(line))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		c := newCall()
		if parseAnswer(line, c, quietWriter()) != nil {
			return
		}
		var raw struct{ Values, Gradients json.RawMessage }
		var values []float64
		var gradients [][]float64
		if json.Unmarshal(line, &raw) != nil || json.Unmarshal(raw.Values, &values) != nil ||
			json.Unmarshal(raw.Gradients, &gradients) != nil {
			return
		}
		if bytes.Contains(line, []byte("null")) || bytes.Count(bytes.ToLower(line), []byte("value")) > 1 {
			return // We read these in our own way.
		}
		if !slices.Equal(values, c.Values) || !slices.Equal(slices.Concat(gradients...), c.Gradients) {
			t.Fatalf("read %g and %g, want %g and %g", c.Values, c.Gradients, values, gradients)
		}
	})
}

func TestTheRequestLineIsStable(t *testing.T) {
	c := newCall()
	c.Open(random.NewKey(1), 0)
	own := c.Stream
	want := fmt.Sprintf(`{"x":[12.5,1],"theta":[],"count":2,"seed":%d,"parameters":{"a":1},`+
		`"variables":{"n":12.5,"rota":"late"},"inputs":{}}`+"\n", own.Uint64()>>33)
	rotas := []json.RawMessage{[]byte(`"early"`), []byte(`"late"`)}
	arguments := argument.Set{
		Model:      &part.Description{},
		Parameters: []byte(`{"a":1}`),
		Variables:  region.Variables{{Name: "n"}, {Name: "rota", First: 1, Choices: rotas}},
	}
	if got := string(appendRequest(nil, &arguments, c)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
