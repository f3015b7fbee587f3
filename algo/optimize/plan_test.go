package optimize

import (
	"bytes"
	"encoding/gob"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// settingsOf returns those of a problem with so many coordinates, each from 0 to 9.
func settingsOf(d int, isWhole bool, limits, budget int) *Settings {
	s := &Settings{Increments: []int{budget}, Problem: &part.Problem{
		Limits: make([]part.Limit, limits),
		Region: region.Region{
			Lower: vector.Filled(d, 0), Upper: vector.Filled(d, 9), Start: vector.Filled(d, 4),
			Whole: slices.Repeat([]bool{isWhole}, d), SumAtMost: math.Inf(1), Sign: 1,
		},
	}}
	s.Prepare()
	return s
}

func TestTheSearchChangesAtTheBudgetsThatTheManualGives(t *testing.T) {
	for _, c := range []struct {
		d                     int
		isWhole               bool
		limits, lastSurrogate int
	}{
		{d: 3, lastSurrogate: 4500},
		{d: 3, limits: 1, lastSurrogate: 4500},
		{d: 3, isWhole: true, limits: 1, lastSurrogate: 22_500},
		{d: 11, lastSurrogate: 1500},
		{d: 24, isWhole: true, limits: 1, lastSurrogate: 36_000},
		{d: 25, isWhole: true, limits: 1, lastSurrogate: 1500},
	} {
		suits := func(budget int) bool {
			return settingsOf(c.d, c.isWhole, c.limits, budget).situationAtStart(0).suitsSurrogate()
		}
		if !suits(c.lastSurrogate) || suits(c.lastSurrogate+1) {
			t.Errorf("the search does not change there for %+v", c)
		}
	}
}

func TestThePhasesOfALargeBudget(t *testing.T) {
	descents := []phaseKind{ridgeKind, descentKind, scanKind, descentKind}
	for name, c := range map[string]struct {
		isWhole bool
		limits  int
		want    []phaseKind
	}{
		"plain": {want: slices.Concat([]phaseKind{lookKind, seedTestKind}, descents)},
		"a limit": {limits: 1, want: slices.Concat(
			[]phaseKind{lookKind}, descents, []phaseKind{slideKind, retreatKind},
		)},
		"a limit on a whole number": {isWhole: true, limits: 1, want: slices.Concat(
			[]phaseKind{lookKind}, descents, []phaseKind{polishKind, polishKind, certifyKind, retreatKind},
		)},
	} {
		o := New(settingsOf(1, c.isWhole, c.limits, 10_000), random.NewKey(1))
		o.beginStage(1, 10_000)
		var got []phaseKind
		for _, task := range o.agenda.tasks {
			got = append(got, task.Kind)
		}
		if want := slices.Concat(c.want, []phaseKind{checkKind, scoreKind}); !slices.Equal(got, want) {
			t.Errorf("%s: the phases are %d, want %d", name, got, want)
		}
	}
}

func TestATaskLeavesWhatTheLaterOnesNeed(t *testing.T) {
	const left, scoring = 1000, 100
	later := []task{{Kind: halvingKind, Budget: 50}, {Kind: scanKind, Budget: 300}, {Kind: scoreKind, Budget: scoring}}
	for name, c := range map[string]struct {
		first    task
		maySpend int
	}{
		"a share of the spare 600":            {task{Kind: descentKind, Share: 0.25}, 150},
		"a wish gets at most half of those":   {task{Kind: descentKind, Budget: 500}, 300},
		"a budget does not touch the score's": {task{Kind: lookKind, Budget: 950}, 900},
	} {
		a := agenda{tasks: append([]task{c.first}, later...), budget: left, left: left}
		a.beginCurrent(scoring)
		if got := left - a.current().Floor; got != c.maySpend {
			t.Errorf("%s: it may spend %d, want %d", name, got, c.maySpend)
		}
	}
}

// fill sets every number in a value to one of its own, and every flag to what isSet returns for such a number.
func fill(v reflect.Value, count *int, isSet func(int) bool) {
	*count++
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), count, isSet)
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(v.Index(0), count, isSet)
	case reflect.Array:
		fill(v.Index(0), count, isSet)
	case reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i), count, isSet)
		}
	case reflect.Bool:
		v.SetBool(isSet(*count))
	case reflect.Int:
		v.SetInt(int64(*count))
	case reflect.Float64:
		v.SetFloat(float64(*count))
	default:
		v.SetString("text")
	}
}

func TestEveryFieldOfACheckpointIsRestoredAndSavedAgain(t *testing.T) {
	// Each pass sets the flags by another bit of their positions, so any two flags differ in some pass.
	for bit := range 10 {
		var stored checkpoint
		fill(reflect.ValueOf(&stored).Elem(), new(int), func(n int) bool { return n>>bit&1 == 1 })
		var encoded bytes.Buffer
		if err := gob.NewEncoder(&encoded).Encode(&stored); err != nil {
			t.Fatal(err)
		}
		o := New(settingsOf(1, false, 0, 100), random.NewKey(1))
		if err := o.Restore(gob.NewDecoder(&encoded).Decode); err != nil {
			t.Fatal(err)
		}
		if saved := o.Save(); !reflect.DeepEqual(saved, &stored) {
			t.Fatalf("it restores\n%+v\nand saves\n%+v", stored, saved)
		}
	}
}
