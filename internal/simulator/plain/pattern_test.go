package plain

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/simulator/fault"
)

// found returns what a pattern finds in a file.
func found(t *testing.T, match string, all bool, content string) (string, error) {
	t.Helper()
	given := map[string]any{"match": match, "all": all, "file": "out"}
	p, err := ReadPattern(key.Settings{Name: "loss", Keys: PatternKeys, Given: given})
	if err != nil {
		return "", err
	}
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "out"), []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	fields, err := findOutputs([]Pattern{p}, dir, nil)
	if err != nil {
		return "", err
	}
	return fields[1], nil
}

func TestAPatternFindsItsLastMatchOrAll(t *testing.T) {
	for _, c := range []struct {
		match         string
		all           bool
		content, want string
	}{
		{`timeLoss="([0-9.]+)"`, false, `<a timeLoss="1.5"/><b timeLoss="22.25"/>`, "22.25"},
		{`^loss = (.*)$`, false, "\xef\xbb\xbfloss = -3 \r\nno loss = 4\r\n", "-3"},
		{`µF: (\S+)`, false, "10 \xb5F: 7", "7"},
		{`=(\d+)`, false, "\xff\xfe=\x004\x002\x00", "42"},
		{`E = *(\S+)`, true, "E = 1.0D+03\nE = -.5d-2\nE = 0.25-100\nE = NaN", "[1.0e+03,-.5e-2,0.25e-100,NaN"},
		{`E = ([0-9.]+)`, true, "E = 1.5e-07\nE = 1.0D+03\nE = 2.5eV", "[1.5e-07,1.0e+03,2.5"},
		{`E = ([0-9.]+)e`, false, "E = 1.5e-07", "1.5"},
		// An earlier line must not count in place of one that the group was not written for.
		{`timeLoss="([0-9.]+)"`, true, `timeLoss="-3.5" timeLoss="2e-7" timeLoss="inf"`, "[-3.5,2e-7,inf"},
		{`E = (\d+\.\d+)`, true, "E = 1.5\nE = 1e-07\nE = -nan\nE = information", "[1.5,1e-07,nan"},
		{`([0-9.]+) s$`, true, "took 1.5e-07 s\nby -2 s\nrun-5 s", "[1.5e-07,-2,5"},
		// What the pattern spells out beside the group is no part of the number, and nor is another column.
		{`R = ([0-9.]+)k`, false, "R = 1.5k", "1.5"},
		{`t = ([0-9.]+)\s*ms`, false, "t = 3ms", "3"},
		{`^\d+,(\d+),`, false, "1,2,3", "2"},
		{`^([0-9.]+)`, false, "1.5,2.5", "1.5"},
		{`^total,([0-9.]+)`, false, "total,12,7.5", "12"},
		{`^(?:.*?,){2}(\d+)`, false, "1,2,3,4", "3"},
		{`^([^,]+)`, false, "12,7", "12"},
		{`E = (\d+\.\d{3})`, true, "E = 1.234e-05\nE = -1.000", "[1.234e-05,-1.000"},
		{`^.{4}(.{4})`, false, "1.252.503.75", "2.50"},
		{`E\.* *([0-9.]+)`, false, "E.....5", "5"},
	} {
		if got, err := found(t, c.match, c.all, c.content); got != c.want || err != nil {
			t.Errorf("%s finds %q and %v in %q, want %s", c.match, got, err, c.content, c.want)
		}
	}
}

func TestAPatternThatFindsNoNumberSaysWhy(t *testing.T) {
	for content, want := range map[string]string{
		"diverged":     "model.read.loss matches nothing in out",
		"loss = *****": `model.read.loss finds "*****" in out, which is not a number`,
		"loss = 1,5":   `finds "1,5"`,
		"loss = ":      `finds ""`,
	} {
		_, err := found(t, `loss = (\S*)`, false, content)
		if !fault.Is[fault.NotFound](err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", content, err, want)
		}
	}
}

func TestAPartOfANumberIsRefused(t *testing.T) {
	for _, c := range []struct{ match, number string }{
		{`= ([0-9.]+)`, "1.5k"}, {`= ([0-9.]+)`, "3m"}, {`= ([0-9.]+)`, "2meg"}, {`= ([0-9.]+)`, "0.25-100"},
		{`= ([0-9.]+)`, "1,5"}, {`([0-9.]+) V`, "1,5"}, {`= (\d+)`, "3.7"}, {`= (\d+).*`, "3.7"},
		{`loss.*([0-9.]+) V`, "12.5"}, {`loss.*(\S+) V`, "1e-7"}, {`loss\D*([0-9.]+)`, "-3"},
		{`= (\d\.\d{3})`, "1.234e-05"}, {`= (\d+\.\d{2})`, "1.234"},
	} {
		got, err := found(t, c.match, false, "loss = "+c.number+" V")
		if !fault.Is[*fault.Mistake](err) || !strings.Contains(err.Error(), `only a part of "`+c.number+`"`) {
			t.Errorf("%s finds %q and %v in %s", c.match, got, err, c.number)
		}
	}
}

func TestWindowsFindWhatTheWholeFileHas(t *testing.T) {
	var file strings.Builder
	for i := range 500 {
		fmt.Fprintf(&file, "step %d\r\n%sloss\r\n%d\r\n", i, strings.Repeat("\n", i%3), i*i)
	}
	whole := strings.ReplaceAll(file.String(), "\r", "")
	for _, source := range []string{`(?m)^step \d+$`, `loss\s+\d+`, `\d+\s+\w+`, `\d+\n`} {
		expression := regexp.MustCompile(source)
		for size := 80; size < 120; size++ {
			var got []string
			err := eachWindow(strings.NewReader(file.String()), size, expression, func(window []byte, matches [][]int) {
				if len(window) > len(whole)/4 {
					t.Errorf("%s needs a window of %d bytes", source, len(window))
				}
				for _, match := range matches {
					got = append(got, string(window[match[0]:match[1]]))
				}
			})
			if err != nil || !slices.Equal(got, expression.FindAllString(whole, -1)) {
				t.Fatalf("in windows of %d bytes, %s finds %q and %v", size, source, got, err)
			}
		}
	}
}

func FuzzPattern(f *testing.F) {
	f.Add(`a|(b(\d+))*c`, "b1c")
	f.Add(`\A.*?([0-9.]+)`, "-1.5e3k")
	f.Fuzz(func(t *testing.T, match, content string) {
		if got, err := found(t, match, false, content); err == nil && got == "" {
			t.Errorf("%q finds neither a number nor an error in %q", match, content)
		}
	})
}

func TestAPatternNeedsAGroup(t *testing.T) {
	for match, want := range map[string]string{
		`loss = \S+`:      "model.read.loss.match has no group",
		`loss = (?:\S+)`:  "has no group",
		`loss = ([0-9.]+`: "is no regular expression: missing closing ): `loss = ([0-9.]+`",
	} {
		if _, err := found(t, match, false, "loss = 1"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", match, err, want)
		}
	}
}
