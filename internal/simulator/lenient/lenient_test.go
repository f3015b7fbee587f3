package lenient

import (
	"bytes"
	"encoding/json"
	"fmt"
	"testing"

	"github.com/simsweep/simsweep/internal/text"
)

func TestTheWordsThatStandForNumbers(t *testing.T) {
	for word, want := range map[string]string{
		"2.5": "2.5 true", "[1] 3\n": "3 true", "TRUE": "1 true", "false": "0 true", "1e999": "+Inf true",
		"None": "NaN true", `"NA"`: "NaN true", "": "NaN true", `"-Inf"`: "-Inf true", "1.#INF": "+Inf true",
		`"2"`: "0 false", "done": "0 false", "1,5": "0 false",
	} {
		if got := fmt.Sprint(Number(word)); got != want {
			t.Errorf("%q is read as %s, want %s", word, got, want)
		}
	}
}

func TestRepairLeavesTextsAlone(t *testing.T) {
	got := string(RepairJSON([]byte(`{"nan \" inf": [NaN, -nan, Infinity, -inf]}`)))
	want := fmt.Sprintf(`{"nan \" inf": [null, null, %s, -%[1]s]}`, text.InfinityJSON)
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func FuzzRepairKeepsValidJSON(f *testing.F) {
	f.Add([]byte(`{"inf": "\\", "b": ["NaN", 1e5]}`))
	f.Fuzz(func(t *testing.T, line []byte) {
		if repaired := RepairJSON(line); json.Valid(line) && !bytes.Equal(repaired, line) {
			t.Errorf("%s becomes %s", line, repaired)
		}
	})
}

func TestMembersKeepTheirOrderAndTheirRepeats(t *testing.T) {
	members, ok := Members([]byte(`{"b": 1, "a": [2], "b": 3}`))
	if got := fmt.Sprintf("%s", members); !ok || got != "[{b 1} {a [2]} {b 3}]" {
		t.Errorf("the members are %s", got)
	}
	for _, other := range []string{`[1]`, `{"a": 1`, ``} {
		if _, ok := Members([]byte(other)); ok {
			t.Errorf("%q is taken for an object", other)
		}
	}
}
