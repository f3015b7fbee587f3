package report_test

import (
	"bytes"
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/simsweep/simsweep/internal/present/report"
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

// seen is what a browser makes of a page.
type seen struct {
	Title, Text    string
	Plots          []string
	Broken, Active int
	Overflows      bool
}

const inspect = `({
	Title: document.title, Text: document.body.innerText,
	Plots: [...document.querySelectorAll("figure")].map(f => f.id),
	Broken: [...document.images].filter(i => !i.naturalWidth).length,
	Active: document.querySelectorAll("script, iframe, object, img:not(figure img)").length,
	Overflows: document.documentElement.scrollWidth > innerWidth})`

func TestInABrowser(t *testing.T) {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(studytest.Needs(t, "chromium", "chromium-browser", "google-chrome")),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocator, stop := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	defer stop()
	browser, stop := chromedp.NewContext(allocator)
	defer stop()

	for name, study := range studies {
		_, page := write(t, studytest.Run(t, study.source))
		var requests atomic.Int32
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			requests.Add(1)
			_, _ = w.Write(page)
		}))
		for _, width := range []int64{400, 1300} {
			studytest.Must(t, chromedp.Do(browser, chromedp.EmulateViewport(width, 900), chromedp.Navigate(server.URL)))
			s, err := chromedp.Run(browser, chromedp.Evaluate[seen](inspect))
			studytest.Must(t, err)
			missing := slices.DeleteFunc(slices.Clone(study.plots), func(id string) bool { return slices.Contains(s.Plots, id) })
			if s.Title != "study – simsweep" || s.Broken+s.Active+len(missing) > 0 || s.Overflows || !strings.Contains(s.Text, "Seed") {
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
