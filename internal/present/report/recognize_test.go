package report_test

import (
	"bytes"
	"errors"
	"image"
	"image/png"
	"os"
	"path/filepath"
	"testing"

	"github.com/simsweep/simsweep/internal/present/report"
	"github.com/simsweep/simsweep/internal/present/userfile"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestOnlyAReportAsWeWroteItIsOurs(t *testing.T) {
	_, page := write(t, studytest.Run(t, studies["lone"].source))
	unsealed, err := os.ReadFile("testdata/unsealed.html") // by a release that wrote no checksum
	studytest.Must(t, err)
	for name, c := range map[string]struct {
		content []byte
		want    bool
	}{
		"a new report":           {page, true},
		"an earlier release's":   {unsealed, true},
		"with Windows's endings": {bytes.ReplaceAll(page, []byte("\n"), []byte("\r\n")), true},
		"an edited report":       {bytes.Replace(page, []byte("</h1>"), []byte("</h1><p>My note</p>"), 1), false},
		"a page about simsweep":  {[]byte("<!doctype html>\n<title>lone – simsweep</title>\n"), false},
		"an empty file":          {nil, false},
	} {
		if got := report.IsReport(c.content); got != c.want {
			t.Errorf("%s: %t", name, got)
		}
	}
}

func TestPlotsReplaceOnlyPlots(t *testing.T) {
	r, _ := write(t, studytest.Run(t, "{model: risk-quadratic, method: simulate, sweep: {decision.start: [1, 2]}}"))
	dir := t.TempDir()
	studytest.Must(t, r.WritePlots(dir))
	studytest.Must(t, r.WritePlots(dir))

	var photo bytes.Buffer
	studytest.Must(t, png.Encode(&photo, image.NewGray(image.Rect(0, 0, 64, 64))))
	for format, own := range map[string]string{"svg": "<svg/>", "png": photo.String(), "pdf": "%PDF-1.3\n%%EOF\n"} {
		dir := t.TempDir()
		path := filepath.Join(dir, "sweep1-value."+format)
		studytest.Must(t, os.WriteFile(path, []byte(own), 0o666))
		refusal := r.WritePlots(dir)
		content, err := os.ReadFile(path)
		studytest.Must(t, err)
		if files, _ := os.ReadDir(dir); !errors.Is(refusal, userfile.ErrNotOurs) || string(content) != own || len(files) != 1 {
			t.Errorf("beside the user's %s: %v, and the folder has %v", format, refusal, files)
		}
	}
}
