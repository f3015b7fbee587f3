package stream

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

var (
	columns  = []part.Column{{Name: "lead_time", Range: key.NonNegative}, {Name: "n"}}
	messages = map[string]string{
		`{"n": -2, "Lead Time": 1e-1, "at": "noon"}`:            "[0.1 -2] <nil>",
		` [{"lead_time": 1, "n": 2}, {"lead_time": 3, "n": 4}]`: "[1 2 3 4] <nil>",
		`[{"lead_time": 1, "n": 2}, {"n": 4}]`:                  "observation 2: lead_time is missing",
		`{"lead_time": -1, "n": 2}`:                             "must be at least 0",
		`{"lead_time": "1", "n": 2}`:                            "not a number",
		`{"lead_time": 1e999, "n": 2}`:                          "not a number",
		`{"lead_time": 1, "n": 2, "N": 3}`:                      "given twice",
		`[]`:                                                    "no observation",
		`7`:                                                     "not a JSON object",
	}
)

func TestLiveMessages(t *testing.T) {
	for body, want := range messages {
		if got := fmt.Sprint(parseStage([]byte(body), columns)); !strings.Contains(got, want) {
			t.Errorf("%s gives %s, want %s", body, got, want)
		}
	}
}

func TestAUsersOwnColumnsAreReadAloneAndAsTimes(t *testing.T) {
	own := []part.Column{{Name: "at", Optional: true, Unit: "minutes", Times: true}, {Name: "took", Optional: true, Unit: "seconds"}}
	for body, want := range map[string]string{
		`[{"at": "1970-01-01T02:00:30+01:00"}, {"at": null, "took": "0:03:25"}, {"took": true}]`: "[60.5 NaN NaN 205 NaN 1] <nil>",
		`{"other": 1}`:               "at is missing",
		`{"at": "01/03/2024 09:00"}`: "does not begin with its year",
		`{"took": "2024-03-01"}`:     "is a date",
	} {
		if got := fmt.Sprint(parseStage([]byte(body), own)); !strings.Contains(got, want) {
			t.Errorf("%s gives %s, want %s", body, got, want)
		}
	}
}

func FuzzMessage(f *testing.F) {
	for body := range messages {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		values, err := parseStage(body, columns)
		if err == nil && (len(values) == 0 || len(values)%2 != 0) {
			t.Fatal(values)
		}
		for i, v := range values {
			if !(math.Abs(v) <= math.MaxFloat64) || i%2 == 0 && v < 0 {
				t.Fatalf("%g was accepted", v)
			}
		}
	})
}
