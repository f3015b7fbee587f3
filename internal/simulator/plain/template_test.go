package plain

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/fault"
)

const deckParameters = `{"r": 4.7, "n": 12, "big": 1234.5678, "id": 9007199254740993, "site": "Köln", "sizes": [1, 2.5],
	"odd": "$(touch x) {{r}} \\1", "price": "5 €", "none": null}`

// filled returns a template as it is filled with deckParameters.
func filled(content string) (string, error) {
	arguments := &argument.Set{Model: &part.Description{}, Parameters: json.RawMessage(deckParameters)}
	template, err := ParseTemplate("deck.in", []byte(content))
	if err == nil {
		err = template.Check(arguments)
	}
	if err != nil {
		return "", err
	}
	result, err := template.fill(data, arguments.StatedParameters(), &protector{})
	return string(result), err
}

func TestATemplateChangesOnlyItsPlaceholders(t *testing.T) {
	// The formatted values are those that Python's format() gives, except for D, which it lacks.
	for content, want := range map[string]string{
		"R1 {{r}} {{ n }} {r} ${n}":                 "R1 4.7 12 {r} ${n}",
		"{{{r}}} {{1, 2}} {{a,b}} {{3}} {{}}":       "{4.7} {{1, 2}} {{a,b}} {{3}} {{}}",
		`{{"{{"}}r}}`:                               "{{r}}",
		"|{{r:8.3f}}|{{r:<8.3f}}|{{r:+08.2f}}|":     "|   4.700|4.700   |+0004.70|",
		"{{big:.3e}} {{big:g}} {{big:1.1f}}":        "1.235e+03 1234.57 1234.6",
		"{{big:12.4D}}|{{n:4d}}|{{n:04d}}|{{id:d}}": "  1.2346D+03|  12|0012|9007199254740993",
		"{{site:6s}}|{{site:>6s}}":                  "Köln  |  Köln",
		"{{sizes}} {{sizes:.2f}}":                   "1,2.5 1.00,2.50",
		"{{odd}}":                                   `$(touch x) {{r}} \1`,

		"\xef\xbb\xbfr={{r}}\r\nn={{n}}\r\n\x1a":                     "\xef\xbb\xbfr=4.7\r\nn=12\r\n\x1a",
		"* 10 \xb5F \x81 {{site}}\r":                                 "* 10 \xb5F \x81 K\xf6ln\r",
		"\xff\xfer\x00{\x00{\x00n\x00}\x00}\x00\r\x00\n\x00\xb5\x00": "\xff\xfer\x001\x002\x00\r\x00\n\x00\xb5\x00",
	} {
		if got, err := filled(content); got != want || err != nil {
			t.Errorf("%q gives %q and %v, want %q", content, got, err, want)
		}
	}
}

func TestAMistakeInATemplateIsNamedWithItsLine(t *testing.T) {
	for content, want := range map[string]string{
		"a\r\nb\r\n{{sight}}": "deck.in, line 3, has {{sight}}, which is no variable, parameter or input of the study",
		"{{sizez}}":           "did you mean sizes?",
		"{{none}}":            "the parameter none is null",
		"\n{{2*r}}":           "line 2, has {{2*r}}, which holds no name",
		"{{r:8.3q}}":          `whose format "8.3q" is not known`,
		"{{r:3d}}":            "needs a whole number, and the value is 4.7",
		"{{site:.2f}}":        "needs a finite number",
		"{{big:7.3f}}":        "1234.568 is wider than its format 7.3f allows",
		"\xb5 {{price}}":      "cannot be written in the file's encoding",
	} {
		if _, err := filled(content); !fault.Is[*fault.Mistake](err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", content, err, want)
		}
	}
}

func FuzzTemplate(f *testing.F) {
	for _, seed := range []string{"{{r:8.3f}} {{site}}", "\xb5{{", "\xff\xfe{\x00{\x00", `{{"{{"}}`, "'$(\"{{odd}}<<"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		quoteAtEnd(string(content))
		got, err := filled(string(content))
		if err != nil && !fault.Is[*fault.Mistake](err) {
			t.Errorf("the error %v is no mistake", err)
		}
		isUTF16 := bytes.HasPrefix(content, []byte("\xff\xfe")) || bytes.HasPrefix(content, []byte("\xfe\xff"))
		if !isUTF16 && !bytes.Contains(content, []byte("{{")) && got != string(content) {
			t.Errorf("a file with no placeholder became %q", got)
		}
	})
}
