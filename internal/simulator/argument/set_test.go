package argument

import (
	"bytes"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
)

func newSet(parameters string) *Set {
	return &Set{
		Model:      &part.Description{},
		Variables:  region.Variables{{Name: "nurses", Integer: true}},
		Parameters: []byte(parameters),
	}
}

func TestASignatureIsCheckedAgainstTheStudysNames(t *testing.T) {
	s := newSet(`{"days": 7}`)
	for _, fitting := range []Signature{{}, {"nurses", "seed", "rng"}, {"days", "beds=", AnyName}} {
		if err := s.Check(fitting); err != nil {
			t.Errorf("%v is refused: %v", fitting, err)
		}
	}
	for name, want := range map[string]string{"nurse": "did you mean nurses?", "temperature": "the study has nurses"} {
		if err := s.Check(Signature{name}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", name, err, want)
		}
	}
	if err := newSet(`{"seed": 1}`).Check(nil); err == nil {
		t.Error("a parameter may be called seed")
	}
}

func TestOnlyAnIntegerThatRWouldRoundIsRefused(t *testing.T) {
	for parameters, isRefused := range map[string]bool{
		`{"id": [{"a": 9007199254740993}]}`: true, // 2⁵³ + 1
		`{"id": 9007199254740992}`:          false,
		`{"id": "9007199254740993"}`:        false,
		`{"id": 0.12345678901234567890}`:    false,
	} {
		if err := newSet(parameters).CheckIntegersForR(); (err != nil) != isRefused {
			t.Errorf("%s gives %v", parameters, err)
		}
	}
}

func TestAnObservedCaseOverridesAParameter(t *testing.T) {
	s := newSet(`{"days": 7, "ward": "a"}`)
	c := &part.Call{X: []float64{3}, Conditions: []part.Setting{{Name: "days", Value: []byte("2")}}}
	if got, want := string(s.ParametersJSON(c)), `{"days":2,"ward":"a"}`; got != want {
		t.Errorf("the parameters are %s, want %s", got, want)
	}
	if got, want := string(s.AppendVarying(nil, c)), `{"nurses":3,"days":2}`; got != want {
		t.Errorf("what varies is %s, want %s", got, want)
	}
}

func TestAValueAsAWordOfACommand(t *testing.T) {
	for value, want := range map[string]string{`"a b"`: "a b", `[1, "x", [2.5]]`: "1,x,2.5", `null`: "null", `""`: ""} {
		if got := Word([]byte(value)); got != want {
			t.Errorf("%s becomes %q, want %q", value, got, want)
		}
	}
}

// The test of whether a program has enough draws rests on this.
func TestALongerFileBeginsWithTheSameDraws(t *testing.T) {
	d, err := model.Custom([]part.Input{{Columns: []string{"gap"}, Family: "exponential"}}, nil)
	if err != nil {
		t.Fatal(err)
	}
	draw := func(seed uint32, count int) []byte { return Draws(&d.Samplers[0], 0, []float64{1}, seed, count) }
	short := draw(1, 5)
	if bytes.Count(short, []byte("\n")) != 5 || !bytes.HasPrefix(draw(1, 50), short) || bytes.Equal(draw(2, 5), short) {
		t.Errorf("five draws are %q, and fifty are %q", short, draw(1, 50))
	}
}
