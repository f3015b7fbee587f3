package plain

import (
	"os"
	"path/filepath"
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
