package features

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/present/table"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// mirror gives back its two parameters, whose names differ only in letter case, and the checksum of its choice.
type mirror struct{}

func (mirror) Describe() Description {
	return Description{
		Name: "mirror", Parameters: map[string]float64{"s": 1, "S": 2}, Outputs: []string{"small", "capital"},
	}
}

func (mirror) Simulate(_ context.Context, c *Call) error {
	for i := range c.Values {
		c.Values[i] = studytest.Checksum(c.Choice("kind"))
		c.Output("small", i, c.Parameters["s"])
		c.Output("capital", i, c.Parameters["S"])
	}
	return nil
}

func TestValuesReachAGoModelAndItsTableUnchanged(t *testing.T) {
	const source = `{"method": "simulate", "model": {"name": "mirror", "S": 9},
		"decision": {"variables": {"kind": {"choices": %s}}}, "sweep": {"kind": %[1]s, "s": %s}}`
	isEmpty := func(v studytest.Value) bool { return v.JSON == `""` } // which is refused as a choice
	choices := slices.DeleteFunc(slices.Clone(studytest.AwkwardValues), isEmpty)
	numbers := studytest.DistinctValues(nil, studytest.Numbers, studytest.Size(3, 200), 1)
	kind, s := studytest.ListOf(choices), studytest.ListOf(numbers)
	for way, written := range map[string][]string{
		"YAML": {"# not JSON\n" + fmt.Sprintf(source, kind.YAML, s.YAML)},
		"JSON": {fmt.Sprintf(source, kind.JSON, s.JSON)},
		"--set": {fmt.Sprintf(source, "[0]", "[0]"),
			"decision.variables.kind.choices=" + kind.YAML, "sweep.kind=" + kind.YAML, "sweep.model.s=" + s.YAML},
	} {
		r := studytest.New(t, entry(mirror{})).Run(written[0], written[1:]...).Sound()
		var b bytes.Buffer
		studytest.Must(t, table.Write(t.Context(), &b, r.Study, "final", "json"))
		var rows []map[string]json.RawMessage
		studytest.Must(t, json.Unmarshal(b.Bytes(), &rows))
		if len(rows) != len(choices)*len(numbers) {
			t.Fatalf("by %s there are %d rows", way, len(rows))
		}
		for i, row := range rows {
			choice, number := choices[i/len(numbers)].JSON, numbers[i%len(numbers)].JSON
			label := strings.Replace(choice, "1e999", "Infinity", 1) // Choice gives what the CSV table shows
			if choice[0] == '"' {
				studytest.Must(t, json.Unmarshal([]byte(choice), &label))
			}
			got := floatsOf(string(row["value"]), string(row["small"]), string(row["s"]), string(row["capital"]))
			want := floatsOf(fmt.Sprint(studytest.Checksum(label)), number, number, "9")
			if string(row["kind"]) != choice || !slices.Equal(got, want) {
				t.Errorf("by %s, %s and %s give %s", way, choice, number, row)
			}
		}
	}
}

func floatsOf(written ...string) (numbers []float64) {
	for _, number := range written {
		v, _ := strconv.ParseFloat(number, 64)
		numbers = append(numbers, v)
	}
	return numbers
}
