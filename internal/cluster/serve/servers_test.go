//go:build unix

package serve

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The script stands in for simsweep-server, since the real one cannot be made to lose the race for a port.
func TestServersThatDieAtTheirStartAreTriedAgainButNotForEver(t *testing.T) {
	for _, c := range []struct {
		name, report     string
		deaths, attempts int
		failure          string
	}{
		{name: "once", report: `{"port": 7400}`, deaths: 1, attempts: 2},
		{name: "always", deaths: 100, attempts: 3, failure: "the servers have stopped (exit status 1)"},
		{name: "with a cause", report: `{"error": "cannot listen"}`, attempts: 1, failure: "cannot listen"},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := &folder{path: t.TempDir()}
			if err := os.Mkdir(f.inner(""), private); err != nil {
				t.Fatal(err)
			}
			program, tally := filepath.Join(f.path, "program"), filepath.Join(f.path, "tally")
			script := fmt.Sprintf(`#!/bin/sh
read -r settings
echo >> '%[1]s'
[ "$(wc -l < '%[1]s')" -gt %[2]d ] || exit 1
echo '%[3]s'
read -r order
`, tally, c.deaths, c.report)
			if err := os.WriteFile(program, []byte(script), 0o700); err != nil {
				t.Fatal(err)
			}

			s, err := startServers(t.Context(), program, f, identity{}, "127.0.0.1:0", "")
			if err == nil {
				s.stop()
			}
			if (err != nil) != (c.failure != "") || !strings.Contains(fmt.Sprint(err), c.failure) {
				t.Errorf("got the error %v, want %q", err, c.failure)
			}
			if lines, _ := os.ReadFile(tally); len(lines) != c.attempts {
				t.Errorf("the program was started %d times, want %d", len(lines), c.attempts)
			}
		})
	}
}
