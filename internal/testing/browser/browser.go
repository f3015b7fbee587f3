// Package browser drives a headless Chromium, so that tests can see the reports and the web UI as a user would.
// The browser can reach nothing but loopback.
package browser

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// Widths are those of a phone and of a desktop, in pixels.
var Widths = []int64{390, 1300}

// A Browser is one tab. Any failure ends the test.
type Browser struct {
	t   testing.TB
	ctx context.Context
}

// New starts a browser, which ends with the test. Without Chromium the test is left out.
func New(t testing.TB) *Browser {
	// A test with a browser is left out of make quick.
	studytest.Slow(t)
	program := studytest.Needs(t, "chromium", "chromium-browser", "google-chrome")
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program),
		chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		// Chromium refuses to run as root with its sandbox.
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		// No host but loopback is found.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		// On a busy machine it may be slow to start.
		chromedp.WSURLReadTimeout(3*time.Minute),
	)
	// The test's context ends before its cleanups run, and it is they that should close the browser.
	allocator, stop := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	t.Cleanup(stop)
	ctx, stop := chromedp.NewContext(allocator)
	t.Cleanup(stop)
	return &Browser{t: t, ctx: ctx}
}

// Open shows a page at some width. The window is always 900 pixels high.
func (b *Browser) Open(url string, width int64) {
	b.t.Helper()
	studytest.Must(b.t, chromedp.Do(b.ctx, chromedp.EmulateViewport(width, 900), chromedp.Navigate(url)))
}

// Evaluate returns the value of some JavaScript.
func Evaluate[T any](b *Browser, script string) T {
	b.t.Helper()
	v, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script))
	studytest.Must(b.t, err)
	return v
}

// Text returns the text of all the elements that a selector picks and that are not hidden, joined by |. It is empty
// while a page loads.
func (b *Browser) Text(selector string) string {
	const script = `[...document.querySelectorAll(%q)].filter(e => !e.hidden).map(e => e.innerText).join("|")`
	text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string](fmt.Sprintf(script, selector)))
	return text
}

// Await waits until the [Browser.Text] of a selector matches a regular expression.
func (b *Browser) Await(selector, pattern string) {
	b.t.Helper()
	matches := regexp.MustCompile(pattern).MatchString
	studytest.Await(b.t, selector+" to match "+pattern, func() bool { return matches(b.Text(selector)) })
}

// Click clicks on an element.
func (b *Browser) Click(selector string) {
	b.t.Helper()
	Evaluate[bool](b, fmt.Sprintf(`document.querySelector(%q).click(); true`, selector))
}

// Type types into an element.
func (b *Browser) Type(selector, keys string) {
	b.t.Helper()
	studytest.Must(b.t, chromedp.Do(b.ctx, chromedp.SendKeys(selector, keys)))
}

// Point moves the pointer to a place in the window.
func (b *Browser) Point(x, y float64) {
	b.t.Helper()
	studytest.Must(b.t, chromedp.Do(b.ctx, chromedp.MouseEvent("mouseMoved", x, y)))
}

// A Page is what the browser shows of a page that has passed [Browser.Check].
type Page struct {
	Title, Text string
	Plots       []string // The IDs of its figures.
}

// inspect is the JavaScript that looks at a page for Check. Our pages have no script but ui.js, no frame, no object and
// no image outside a figure. So any such element is counted as active: a user's text must have been taken for HTML.
const inspect = `({
	Title: document.title, Text: document.body.innerText,
	Plots: [...document.querySelectorAll("figure")].map(f => f.id),
	Broken: [...document.images].filter(i => i.complete && !i.naturalWidth).length,
	Active: document.querySelectorAll("script:not(head > [src='/ui.js']), iframe, object, img:not(figure img)").length,
	Overflows: document.documentElement.scrollWidth > innerWidth})`

// Check fails the test if the page is wider than the window, has a broken image, or has an element that
// only a user's text could have made. If SCREENSHOTS names a folder, it saves a picture there.
func (b *Browser) Check(name string) Page {
	b.t.Helper()
	seen := Evaluate[struct {
		Page
		Broken, Active int
		Overflows      bool
	}](b, inspect)
	if seen.Broken > 0 || seen.Active > 0 || seen.Overflows {
		b.t.Errorf("%s is wrong: %+.300v", name, seen)
	}
	if dir := os.Getenv("SCREENSHOTS"); dir != "" {
		// At the quality 100, the picture is a PNG.
		picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
		file := filepath.Join(dir, fmt.Sprintf("%s-%d.png", name, Evaluate[int](b, "innerWidth")))
		studytest.Must(b.t, errors.Join(err, os.WriteFile(file, picture, 0o666)))
	}
	return seen.Page
}
