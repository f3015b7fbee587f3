package study

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// unlaunched stands in for a user's simulator. It has the keys that say what kind that is, and is never run.
type unlaunched struct{ part.Model }

func (unlaunched) Describe() part.Description {
	d, _ := model.Custom(nil, nil)
	return d
}

var withSimulators = NewCatalog(part.Entry[part.Model]{
	Name: "external",
	Keys: []key.Key{
		{Name: "python", Kind: key.Text}, {Name: "r", Kind: key.Text}, {Name: "run", Kind: key.Texts},
		{Name: "parameters", Kind: key.Free},
	},
	Build: func(key.Settings, *part.Problem) (part.Model, error) { return unlaunched{}, nil },
})

func parseSimulated(source string, settings ...string) (*Study, error) {
	return Parse("study.yaml", []byte("method: simulate\n"+source), settings, withSimulators)
}

// given describes each cell by its labels and by what its simulator gets. An error takes the place of all that.
func given(s *Study, err error) string {
	if err != nil {
		return err.Error()
	}
	var all []string
	for i := range s.Cells {
		c, err := s.Cell(i)
		if err != nil {
			return err.Error()
		}
		region := &c.Plan.Problem.Region
		words := slices.Clone(c.Labels)
		words = append(words, c.settings["model.parameters"], region.Variables.Show(region.Start))
		all = append(all, strings.Join(strings.Fields(strings.TrimSuffix(strings.Join(words, " "), "x = []")), " "))
	}
	return strings.Join(all, " | ")
}

// scalars have the types of the core schema, in section 10.3 of YAML 1.2.2. Only the grouped digits are our own.
var scalars = map[string]string{
	"True": "true", "FALSE": "false", "false": "false", "tRUE": `"tRUE"`, "y": `"y"`, "N": `"N"`,
	"null": "null", "Null": "null", "~": "null", "None": `"None"`, "NA": `"NA"`,
	"2": "2", "+1": "1", "-0": "0", "010": "10", "09": "9", "0o10": "8", "0x1F": "31", "0b11": `"0b11"`,
	"9007199254740993": "9007199254740993", "-123456789012345678901234567890": "-123456789012345678901234567890",
	"10_000": "10000", "2024_01": `"2024_01"`, "1_": `"1_"`,
	"2.0": "2.0", "2.": "2.0", ".5": "0.5", "-.25": "-0.25", "+1.5": "1.5", "00.5": "0.5", "1e3": "1e3", "+1E3": "1e+03",
	".inf": "1e999", "+.inf": "1e999", "-.INF": "-1e999", "1e400": "1e999", "inf": `"inf"`, "nan": `"nan"`,
	"2024-01-31": `"2024-01-31"`, "12:30": `"12:30"`, "1.2.3": `"1.2.3"`, "1e": `"1e"`, "5%": `"5%"`,
	`"007"`: `"007"`, `'1.10'`: `"1.10"`, `"true"`: `"true"`, `'yes'`: `"yes"`, `"null"`: `"null"`, `""`: `""`,
	"\"a\u00a0b\"": "\"a\u00a0b\"",
}

func TestScalarsHaveTheTypesOfYAML(t *testing.T) {
	const function = "model:\n  python: m.py:f\n"
	for written, value := range scalars {
		want := `{"p":` + value + `}`
		for way, c := range map[string]struct{ source, setting string }{
			"as a parameter": {"  parameters:\n    p: " + written, "seed=1"},
			"in a sweep":     {"sweep: {p: [" + written + "]}", "seed=1"},
			"by --set":       {"", "p=" + written},
		} {
			s, err := parseSimulated(function+c.source, c.setting)
			if err != nil {
				t.Fatal(written, err)
			}
			stored, err := Restore(s.Document(), nil, withSimulators)
			if err != nil {
				t.Fatal(written, err)
			}
			for _, study := range []*Study{s, stored} {
				if c, err := study.Cell(0); err != nil || c.settings["model.parameters"] != want {
					t.Errorf("%s %s gives %s, want %s", written, way, given(study, nil), want)
				}
			}
		}
	}
}

func TestWhatEachCellGets(t *testing.T) {
	const (
		function = "model: {python: m.py:f}\n"
		program  = "model: {run: [sim]}\n"
		clinic   = "model: {python: m.py:f, parameters: {rate: 60, desks: 2}}\n"
	)
	for _, c := range []struct{ source, setting, want string }{
		// Tags and anchors
		{function + "sweep: {p: [!!null ~, !!bool True]}", "", `null {"p":null} | true {"p":true}`},
		{function + "sweep: {p: [!!str 010, !!float 2, !!int '3', !!str null]}", "",
			`010 {"p":"010"} | 2.0 {"p":2.0} | 3 {"p":3} | null {"p":"null"}`},
		{"model: {python: m.py:f, parameters: {a: &a {s: .5}, b: {<<: *a, S: True}}}", "",
			`{"a":{"s":0.5},"b":{"S":true,"s":0.5}}`},

		// Letter case
		{function + "sweep: {s: [1, 2], S: [9]}", "", `1 9 {"s":1,"S":9} | 2 9 {"s":2,"S":9}`},
		{"model: {python: m.py:f, parameters: {S: 9}}", "s=1", `{"S":9,"s":1}`},
		{"model: {python: m.py:f, Parameters: {S: 9}}", "MODEL.parameters.s=1", `{"S":9,"s":1}`},
		{"model: {python: m.py:f, parameters: {Data: 9}}\nsweep: {Data: [1]}", "", `1 {"Data":1}`},
		{function + "sweep: {s: [1], S: [9]}", "s=3", `9 {"s":3,"S":9}`},
		{function + "sweep: {s: [1]}", "sweep.S=[9]", `1 9 {"s":1,"S":9}`},
		{function + "sweep: {s: [1]}", "sweep.model.parameters.s=[9]", `9 {"s":9}`},
		{function + "decision: {variables: {S: {start: 9}}}", "decision.variables.s.start=1", "S = 9.0, s = 1.0"},
		{function + "decision: {variables: {S: {start: 9}, s: {}}}\nsweep: {s: [1]}", "", "1 S = 9.0, s = 1.0"},

		// Null
		{clinic + "sweep: {desks: [null, 1]}", "", `null {"rate":60,"desks":null} | 1 {"rate":60,"desks":1}`},
		{clinic, "desks=null", `{"rate":60,"desks":null}`},
		{clinic, "desks=", `{"rate":60}`},
		{function + "decision: {variables: {cap: {choices: [5, null]}}}\nsweep: {cap: [null, 5]}", "",
			"null cap = null | 5 cap = 5"},

		// Ranges
		{function + "sweep: {p: {from: 1, to: 2, step: 0.5}}", "", `1.0 {"p":1.0} | 1.5 {"p":1.5} | 2.0 {"p":2.0}`},
		{function + "sweep: {p: {from: 1.0, to: 2.0}}", "", `1.0 {"p":1.0} | 2.0 {"p":2.0}`},
		{function + "sweep: {p: {from: 1, to: 2}}", "", `1 {"p":1} | 2 {"p":2}`},
		{function + "sweep: {p: {from: 1, to: 2, count: 3}}", "", `1.0 {"p":1.0} | 1.5 {"p":1.5} | 2.0 {"p":2.0}`},
		{function + "sweep: {p: {from: 1, to: 100, count: 3, log: true}}", "",
			`1 {"p":1} | 10 {"p":10} | 100 {"p":100}`},

		// A plain program gets the spelling that the table shows.
		{program + "sweep: {p: [2e5, 2.50, 3.0, 1234567.5]}", "",
			`200000 {"p":200000} | 2.5 {"p":2.5} | 3.0 {"p":3.0} | 1234567.5 {"p":1234567.5}`},
		{program + "sweep: {p: {from: 1e6, to: 2e6, step: 1e6}}", "", `1000000 {"p":1000000} | 2000000 {"p":2000000}`},
		{program + "decision: {variables: {n: {choices: [1e3, 2e3]}}}\nsweep: {n: [2e3]}", "", "2000 n = 2000"},

		{program + "decision: {variables: {n: {choices: [5, .inf]}}}\nsweep: {n: [.inf]}", "", "Infinity n = 1e999"},

		// Texts
		{"model:\n  python: m.py:f\n  parameters:\n    a: 1\t2\n    b:\t3\t# a comment\n    c: [x\ty,\t4\t]", "",
			`{"a":"1\t2","b":3,"c":["x\ty",4]}`},
		{function + `sweep: {p: ["7", 7, "8"]}`, "", `"7" {"p":"7"} | 7 {"p":7} | 8 {"p":"8"}`},
		{function + "sweep: {p: [7:30, a.py:f, 1:02:03, a: 1, {a: b:c}]}", "",
			`7:30 {"p":"7:30"} | a.py:f {"p":"a.py:f"} | 1:02:03 {"p":"1:02:03"} | ` +
				`{a: 1} {"p":{"a":1}} | {a: "b:c"} {"p":{"a":"b:c"}}`},
		{function + `sweep: {p: ["1.10", "1.1", [7], ["7", a]]}`, "",
			`1.10 {"p":"1.10"} | 1.1 {"p":"1.1"} | [7] {"p":[7]} | ["7", a] {"p":["7","a"]}`},
		{function + `decision: {variables: {v: {choices: ["1.1", "1.10", True]}}}` + "\n" +
			`sweep: {v: ["1.10", TRUE]}`, "",
			`1.10 v = "1.10" | true v = true`},

		// Swept blocks
		{"model: {python: m.py:f, parameters: {p: {a: 1, b: 2}}}\nsweep: {model.parameters.p.a: [5]}", "",
			`5 {"p":{"a":5,"b":2}}`},
		{clinic + "sweep: {model.parameters: {small: {desks: 1}, large: {desks: 4, extra: null}, same: {}}}", "",
			`small {"rate":60,"desks":1} | large {"rate":60,"desks":4,"extra":null} | same {"rate":60,"desks":2}`},
		{clinic + "sweep: {model.parameters: [{desks: 1}], rate: [5]}", "", `{desks: 1} 5 {"rate":5,"desks":1}`},
		{clinic + "sweep: {model.parameters: {small: {desks: 1}}}", "rate=7", `small {"rate":7,"desks":1}`},
		{clinic + "sweep: {model: {a: {r: a.R:f}, b: {r: b.R:f, parameters: {desks: 3}}}}", "",
			`a {"rate":60,"desks":2} | b {"rate":60,"desks":3}`},
	} {
		var settings []string
		if c.setting != "" {
			settings = []string{c.setting}
		}
		if got := given(parseSimulated(c.source, settings...)); got != c.want {
			t.Errorf("%s\nwith %q gives %s\nwant %s", c.source, c.setting, got, c.want)
		}
	}
}

func TestAValueThatCouldMeanTwoThingsIsRefused(t *testing.T) {
	const function = "model: {python: m.py:f}\n"
	for source, want := range map[string]string{
		function + "sweep: {p: [yes, no]}": `study.yaml:3: model.parameters.p has yes, which ` +
			`may be a truth value or a text; write true, or "yes" in quotes`,
		"model: {run: [sim], parameters: {p: {country: [SE, NO]}}}":                `write false, or "NO" in quotes`,
		function + "decision: {variables: {heat: {choices: [On, Off]}}}":           "heat.choices has On",
		function + "sweep: {p: [.nan]}":                                            "write null",
		function + "sweep: {p: [!env HOME]}":                                       "cannot be read as !env",
		function + "sweep: {p: [!!int 2.5]}":                                       "cannot be read as !!int",
		function + "sweep: {p: [{1: 5}]}":                                          `as a text; write "1" in quotes`,
		function + "sweep: {p: [true, True]}":                                      "sweep.p has true twice",
		function + "sweep: {p: [1], model.parameters.p: [2]}":                      "is given twice",
		function + "decision: {variables: {n: {start: 1}}}\nsweep: {n: [2, null]}": "sweep.n has null",
	} {
		if got := given(parseSimulated(source)); !strings.Contains(got, want) {
			t.Errorf("%s\ngives %s\nwant %s", source, got, want)
		}
	}
}

func TestAKeyInsideAListIsRefused(t *testing.T) {
	const model, want = "model: {python: m.py:f, parameters: {rates: [3, 4]}}\n", "is no map and so has no key 1"
	for _, got := range []string{
		given(parseSimulated(model + "sweep: {model.parameters.rates.1: [5, 6]}")),
		given(parseSimulated(model, "model.parameters.rates.1=5")),
	} {
		if !strings.Contains(got, want) {
			t.Error(got)
		}
	}
}

func TestOurOwnKeysReadWhatWasWritten(t *testing.T) {
	s, err := parseSimulated("name: 007\nseed: 0x10\nmodel: {run: [sim, 1.10, 010, True, no]}\n" +
		"decision: {variables: {n: {integer: yes, start: 1}}}\nsweep: {n: {on: 1, off: 0}}")
	if err != nil {
		t.Fatal(err)
	}
	stored, err := Restore(s.Document(), nil, withSimulators)
	if err != nil {
		t.Fatal(err)
	}
	c, err := stored.Cell(0)
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprintln(stored.Name, c.Plan.Seed, c.settings["model.run"], given(stored, nil))
	if want := "007 16 [sim 1.10 010 True no] on n = 1 | off n = 0\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
}

func TestPythonsWordsForFloatsAreNotTakenForTextsInJSON(t *testing.T) {
	const source = `{"method": "simulate", "model": {"python": "m.py:f",` + "\n" + `"parameters": {"p": %s}}}`
	for value, want := range map[string]string{
		`[Infinity, -Infinity, "NaN"]`: `{"p":[1e999,-1e999,"NaN"]}`,
		"NaN":                          "study.json:2: JSON has no NaN; write null for a missing value",
	} {
		if got := given(Parse("study.json", fmt.Appendf(nil, source, value), nil, withSimulators)); got != want {
			t.Errorf("%s gives %s, want %s", value, got, want)
		}
	}
}

func TestAMisspeltMethodIsNamedBeforeWhatAnotherWouldNeed(t *testing.T) {
	got := given(parseSimulated("model: {python: m.py:f}", "method=simulat"))
	if !strings.Contains(got, "did you mean simulate?") {
		t.Error(got)
	}
}

func TestEverySampleOfARangeIsAFloat(t *testing.T) {
	s, err := parseSimulated("model: {python: m.py:f}\nsamples: 3\nsweep: {p: {from: 0, to: 50000000}}")
	if got := given(s, err); strings.Count(got, ".0}") != 3 {
		t.Error(got)
	}
}

func TestAnEarlierStudyKeepsItsValues(t *testing.T) {
	for _, c := range []struct {
		model, sweep, earlier string
		differs, canGrow      bool
	}{
		{`"python":"f"`, `"p":[1,2.0,"True"]`, `1 {"p":1} | 2.0 {"p":2.0} | True {"p":"True"}`, false, true},
		{`"python":"f"`, `"p":{"from":1,"to":2}`, `1 {"p":1} | 2 {"p":2}`, false, true},
		{`"python":"f"`, `"p":{"from":1,"to":1.5,"step":0.5}`, `1 {"p":1} | 1.5 {"p":1.5}`, true, true},
		{`"run":["f"]`, `"p":[2e5]`, `200000 {"p":2e5}`, true, true},
		{`"python":"f","parameters":{"p":1,"q":2}`, `"p":[null]`, `null {"q":2}`, true, false},
		{`"python":"f"`, `"s":[1],"S":[9]`, `1 9 {"s":9}`, true, false},
		{`"python":"f","parameters":{"q":2}`, `"model.parameters":{"a":{"p":1}}`, `a {"p":1}`, true, false},
		{`"run":["f"],"parameters":{"q":null}`, `"p":[1]`, `1 {"q":"","p":1}`, true, false},
		{`"r":"f","parameters":{"q":[1,"a",true]}`, `"p":[1]`, `1 {"q":["1","a","TRUE"],"p":1}`, true, false},
	} {
		document := fmt.Appendf(nil, `{"name":"a","method":"simulate","model":{%s},"sweep":{%s}}`, c.model, c.sweep)
		if got := given(RestoreEarlier(document, nil, withSimulators)); got != c.earlier {
			t.Errorf("%s gives %s, want %s", document, got, c.earlier)
		}
		if example := EarlierMeaning(document, nil); (example != "") != c.differs {
			t.Errorf("%s differs in %q", document, example)
		}
		s, err := Parse("study.json", document, nil, withSimulators)
		if err != nil {
			t.Fatal(err)
		}
		grown, err := s.AsEarlier()
		if (err == nil) != c.canGrow || c.canGrow && given(grown, nil) != c.earlier {
			t.Errorf("%s grows as %s", document, given(grown, err))
		}
	}
}

// Whatever value is accepted is valid JSON, and is the same when it comes back from the store.
func TestAnEarlierStudyThatGotATextForATruthValueIsFound(t *testing.T) {
	const document = `{"name":"a","method":"simulate","model":{"python":"f"},"sweep":{"p":[2.50,"True"]}}`
	for written, want := range map[string]string{
		`True`:   `in cell 2, model.parameters.p was "True" and would now be true`,
		`"True"`: "",
	} {
		source := &Source{File: "a.yaml", Text: "model: {python: f}\nsweep: {p: [2.50, " + written + "]}"}
		if got := EarlierMeaning([]byte(document), source); got != want {
			t.Errorf("%s differs in %q", written, got)
		}
	}
}

func TestARefusedGrowthNamesTheValueWhoseTypeChanged(t *testing.T) {
	const source = "model: {python: m.py:f}\nsweep: {p: {from: 1, to: 2, step: %s}}"
	old, _ := parseSimulated(fmt.Sprintf(source, "1"))
	finer, _ := parseSimulated(fmt.Sprintf(source, "0.5"))
	if _, err := finer.Match(old); err == nil || !strings.Contains(err.Error(), "no longer has 1, but 1.0") {
		t.Error(err)
	}
}

func FuzzValue(f *testing.F) {
	for written := range scalars {
		f.Add(written)
	}
	f.Add(`{a: [!!float 1, !!str ~, &b .5, *b], "1": ~}`)
	f.Fuzz(func(t *testing.T, written string) {
		s, err := parseSimulated("model: {run: [sim]}\nsweep:\n  p:\n  - " + written)
		if err != nil {
			return
		}
		s.dir = "" // no file is read
		c, err := s.Cell(0)
		if err != nil {
			return
		}
		for _, value := range c.Values {
			if value != nil && !json.Valid(value) {
				t.Fatalf("%s is not JSON", value)
			}
		}
		stored, err := Restore(s.Document(), nil, withSimulators)
		if err != nil {
			t.Fatal(err)
		}
		if again, err := stored.Cell(0); err != nil || again.ID != c.ID {
			t.Fatalf("%s comes back as %s", given(s, nil), given(stored, nil))
		}
	})
}
