package report_test

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/simsweep/simsweep/internal/present/report"
	"github.com/simsweep/simsweep/internal/testing/browser"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func write(t *testing.T, result *studytest.Result) (*report.Report, []byte) {
	r, err := report.New(t.Context(), result.Status)
	studytest.Must(t, err)
	var page bytes.Buffer
	studytest.Must(t, r.WriteHTML(&page))
	return r, page.Bytes()
}

const hostile = `</td><script>document.title='owned'</script><img src=/leak>`

var studies = map[string]struct {
	source string
	plots  []string
}{
	"nested": {
		"{model: risk-quadratic, replications: 5, post_replications: 100, method: {steps: 30, outer: 20, inner: 5}, sweep: {method.risk: [var, cvar], method.alpha: [0.5, 0.7, 0.9]}}",
		[]string{"sweep2-x1", "trace-x1", "trace-gap", "final-x1", "final-post_value"},
	},
	"streaming": {
		`{description: "` + hostile + `", model: quadratic, replications: 5, data: {stages: 100}, sweep: {belief: {"` + hostile + `": mle, "$x^$ 日本 θ": {name: grid, points: [{from: 1, to: 20}]}}}}`,
		[]string{"comparison", "trace-distance", "trace-theta1_sd", "trace-truth_mass", "final-true_value"},
	},
	"four-point": {"{model: response, replications: 40, method: {name: four-point, budget: 4000}}", []string{"coverage-1", "trace-value"}},
	"lone":       {"{model: risk-quadratic, method: {name: evaluate}}", nil},
}

func TestInABrowser(t *testing.T) {
	b := browser.New(t)
	for name, study := range studies {
		_, page := write(t, studytest.Run(t, study.source))
		var requests atomic.Int32
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			requests.Add(1)
			_, _ = w.Write(page)
		}))
		for _, width := range browser.Widths {
			b.Open(server.URL, width)
			s := b.Check("report-" + name)
			missing := slices.DeleteFunc(slices.Clone(study.plots), func(id string) bool { return slices.Contains(s.Plots, id) })
			if s.Title != "study – simsweep" || len(missing) > 0 || !strings.Contains(s.Text, "Seed") {
				t.Errorf("%s at %d pixels lacks %s, or is wrong: %.300v", name, width, missing, s)
			}
			if strings.Contains(study.source, hostile) != strings.Contains(s.Text, hostile) {
				t.Errorf("%s: a label was not shown as text", name)
			}
		}
		server.Close()
		if requests.Load() != 2 {
			t.Errorf("%s: %d requests for two loads", name, requests.Load())
		}
	}
}

func TestPlotsAreWrittenInThreeFormats(t *testing.T) {
	r, _ := write(t, studytest.Run(t, studies["streaming"].source))
	dir := filepath.Join(t.TempDir(), "new")
	studytest.Must(t, r.WritePlots(dir))
	for format, mark := range map[string]string{"svg": "<svg", "png": "\x89PNG", "pdf": "%PDF"} {
		data, err := os.ReadFile(filepath.Join(dir, "trace-distance."+format))
		studytest.Must(t, err)
		if !bytes.Contains(data, []byte(mark)) || bytes.Contains(data, []byte("<script")) {
			t.Errorf("the %s starts %.100q", format, data)
		}
	}
}

func TestFiveHundredCellsMakeASmallPage(t *testing.T) {
	_, page := write(t, studytest.Run(t, "{model: quadratic-2d, replications: 10, data: {stages: 100}, sweep: {data.batch: {from: 1, to: 25}, method.inner: {from: 1, to: 20}}}"))
	if len(page) > 5e6 || bytes.Count(page, []byte("<tr class=")) != 500 {
		t.Errorf("%d bytes with %d rows", len(page), bytes.Count(page, []byte("<tr class=")))
	}
}

func TestAPlotSaysWhatItLeavesOut(t *testing.T) {
	for source, want := range map[string]string{
		"{model: risk-quadratic, method: simulate, sweep: {decision.start: {from: 0, to: 2.99, step: 0.01}}}":              "250 of the 300 values of start are shown",
		"{model: risk-quadratic, method: simulate, replications: 6000}":                                                    "Only the first 5,000 runs of a cell are shown",
		"{model: risk-quadratic, method: {steps: 2}, replications: 2, sweep: {seed: {from: 1, to: 30}}}":                   "12 of the 30 cells are shown",
		"{model: risk-quadratic, method: {steps: 2}, sweep: {seed: [1, 2], method.inner: [1, 2], decision.start: [1, 2]}}": "2 of the 3 swept keys with numbers are shown",
	} {
		if _, page := write(t, studytest.Run(t, source)); !bytes.Contains(page, []byte(want)) {
			t.Errorf("%s does not say %q", source, want)
		}
	}
}

func TestAViewReachesEveryCell(t *testing.T) {
	r, _ := write(t, studytest.Run(t, "{model: risk-quadratic, method: simulate, sweep: {decision.start: {from: -2, to: 3.995, step: 0.005}}}"))
	firstCell := regexp.MustCompile(`<tr class="[a-z]*"><td class="n">(\d+)`)
	for query, want := range map[string]string{
		"sort=-cell&filter=cell>1197":            "1200 1199 1198",
		"sort=start&filter=START <= -1.99":       "1 2 3",
		"sort=-start&filter=start>=2 cell < 803": "802 801",
		"filter=start=3.5":                       "1101",
		"filter=nothing":                         "",
	} {
		values, err := url.ParseQuery(query)
		studytest.Must(t, err)
		content, err := r.Content(report.ViewOf(values))
		studytest.Must(t, err)
		var cells []string
		for _, match := range firstCell.FindAllStringSubmatch(string(content), -1) {
			cells = append(cells, match[1])
		}
		if got := strings.Join(cells, " "); got != want {
			t.Errorf("%s shows the cells %.60q, want %q", query, got, want)
		}
	}
}
