package launch

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestTheFormsOfAFlag(t *testing.T) {
	for line, want := range map[string]string{
		`python3 shop.py`:                 `command ["python3" "shop.py"] "" ""`,
		`./shop  'a b' "" x"y"`:           `command ["./shop" "a b" "" "xy"] "" ""`,
		`./shop r:7`:                      `command ["./shop" "r:7"] "" ""`,
		`run:./shop {seed} r:a:b`:         `run ["./shop" "{seed}" "r:a:b"] "" ""`,
		`r:models\clinic.R:simulate()`:    `r ["Rscript"] "models/clinic.R" "simulate"`,
		`pypy -O python:C:\a\clinic.py:f`: `python ["pypy" "-O"] "C:/a/clinic.py" "f"`,
	} {
		if got, err := FromFlag(line); err != nil || got.String() != want {
			t.Errorf("%s gives %s and %v, want %s", line, got, err, want)
		}
	}
	for line, want := range map[string]string{
		`python:clinic.py`:    "must be FILE:FUNCTION",
		`python:C:\clinic.py`: "must be FILE:FUNCTION",
		`./shop 'a`:           "not closed",
	} {
		if _, err := FromFlag(line); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives the error %v, want %s", line, err, want)
		}
	}
}

func FuzzAQuotedWordStaysWhole(f *testing.F) {
	f.Add(`two words, and a " too`)
	f.Add("")
	f.Fuzz(func(t *testing.T, word string) {
		if strings.Contains(word, "'") || strings.ToValidUTF8(word, "") != word {
			return
		}
		got, err := splitWords("program '" + word + "'")
		if err != nil || !slices.Equal(got, []string{"program", word}) {
			t.Errorf("%q is split into %q: %v", word, got, err)
		}
	})
}

func TestHowAPythonFunctionIsLoaded(t *testing.T) {
	dir := t.TempDir()
	for name, content := range map[string]string{
		"script.py":            "",
		"clinic/__init__.py":   "",
		"clinic/plain.py":      "import math",
		"clinic/ward/model.py": "from ..plain import beds",
		"src/shop/model.py":    "",
	} {
		file := filepath.Join(dir, name)
		err := errors.Join(os.MkdirAll(filepath.Dir(file), 0o700), os.WriteFile(file, []byte(content), 0o600))
		if err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string]EntryPoint{
		"script.py":            {File: "script.py", Root: "."},
		"clinic/plain.py":      {File: "clinic/plain.py", Root: "."},
		"clinic/ward/model.py": {File: "clinic/ward/model.py", Module: "clinic.ward.model", Root: "."},
		"clinic":               {File: "clinic/__init__.py", Module: "clinic", Root: "."},
		"shop.model":           {File: "src/shop/model.py", Module: "shop.model", Root: "src"},
		"installed.model":      {Module: "installed.model", Root: "."},
		"absent.py":            {},
	} {
		if got := (Launch{Kind: Python, File: name}).EntryPoint(dir); got != want {
			t.Errorf("%s has the entry point %+v, want %+v", name, got, want)
		}
	}
}
