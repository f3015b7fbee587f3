package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/datafile"
)

func TestFeedReadsAFileAsAStudyDoes(t *testing.T) {
	const (
		sensor = "v\n2\n-200\n3\n-200\n4\n5\n-200\n6\n"
		night  = "at\n2025-11-02 01:50\n2025-11-02 01:10\n2025-11-02T12:00:00Z\n"
	)
	for _, c := range []struct {
		file    string
		options datafile.Options
		want    string // the message, or part of the error
	}{
		{"v\n1\n-\n", datafile.Options{}, "set --dash to zero or blank"},
		{"v\n1\n-\n", datafile.Options{Dash: "zero"}, `[{"v":1},{"v":0}]`},
		{"v\n1\n", datafile.Options{Dash: "nil"}, "--dash is nil"},
		{sensor, datafile.Options{}, "set --missing=-200; if every number is real, set --missing="},
		{sensor, datafile.Options{Missing: []string{"-200"}}, `[{"v":2},{"v":3},{"v":4},{"v":5},{"v":6}]`},
		{"\xe4\n1\n", datafile.Options{Encoding: "windows-1251"}, `[{"д":1}]`},
		{"v\n1\n", datafile.Options{Zone: "Europe/Paris"}, "has no effect"},
		{night, datafile.Options{Zone: "America/New_York"},
			`[{"at":"2025-11-02 01:50:00-04:00"},{"at":"2025-11-02 01:10:00-05:00"},` +
				`{"at":"2025-11-02 07:00:00-05:00"}]`},
		{night, datafile.Options{Zone: "Europe/Paris", FileZone: "UTC"}, `[{"at":"2025-11-02 02:50:00+01:00"}`},
	} {
		path := filepath.Join(t.TempDir(), "log.csv")
		if err := os.WriteFile(path, []byte(c.file), 0o666); err != nil {
			t.Fatal(err)
		}
		f := feed{subject: "shop.demand", batch: "100", Options: c.options}
		table, sizes, err := f.read(path)
		got := fmt.Sprint(err)
		if err == nil {
			got = string(messages(table, sizes)[0])
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%q gives %s; want %s", c.file, got, c.want)
		}
	}
}
