package text

import "testing"

func TestControlCharactersAreSpelledOut(t *testing.T) {
	for given, want := range map[string]string{
		"\x1b[2J": `\x1b[2J`, "a\x00b": `a\x00b`, "\u009b\x7f": `\u009b\x7f`, "\uffff": `\uffff`,
		"\u202eab\u202c": `\u202eab\u202c`, "\u2067ab\u2069": `\u2067ab\u2069`,
	} {
		for name, got := range map[string]string{
			"Printable": Printable(given) + "\n", "PrintableLines": PrintableLines(given + "\r\n"), "Wrap": Wrap(given, 80, ""),
		} {
			if got != want+"\n" {
				t.Errorf("%s of %q is %q", name, given, got)
			}
		}
	}
}

func TestEveryLanguageIsLeftAsItIs(t *testing.T) {
	for _, given := range []string{
		"مرحبا\u061c 12", "שלום (ABC)\u200f", "C++\u200e", "می\u200cخواهم", "👩\u200d👩\u200d👧", "❤\ufe0f", "日本", `C:\x1b`,
	} {
		if got := Printable(given); got != given {
			t.Errorf("%q became %q", given, got)
		}
	}
}
