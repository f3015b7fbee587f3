//go:build unix

package e2e

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/browser"
	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A site is the pages of one submit ui.
type site struct{ root, token string }

// siteIn returns the site whose address submit ui has printed.
func siteIn(output string) site {
	root, token, _ := strings.Cut(regexp.MustCompile(`http://\S+\?token=\S+`).FindString(output), "/?token=")
	return site{root: root, token: token}
}

// at returns the address of a path, with the token.
func (s site) at(path string) string {
	if strings.Contains(path, "?") {
		return s.root + path + "&token=" + s.token
	}
	return s.root + path + "?token=" + s.token
}

// ui starts submit ui.
func (u *user) ui(args ...string) site {
	command := slices.Concat(u.submits, []string{"ui", "--listen", devcluster.FreeAddress()}, args)
	return siteIn(u.spawn("Ctrl-C stops it", command...).Output())
}

// request returns the status and body of one with some headers, each a name and then its value.
func request(t testing.TB, method, url, form string, headers ...string) (int, string) {
	r, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(form))
	studytest.Must(t, err)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	r.Host = cmp.Or(r.Header.Get("Host"), r.Host)
	response, err := http.DefaultClient.Do(r)
	studytest.Must(t, err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	studytest.Must(t, err)
	return response.StatusCode, string(body)
}

const markup = `</td><script>document.title='owned'</script><img src=/leak>`

func TestThePagesFollowAStudyOnTheCluster(t *testing.T) {
	t.Parallel()
	b := browser.New(t)
	u := newTester(t).on(commonCluster(t))
	u.write("study.yaml", `description: "`+markup+`"
model: {name: watched-risk-quadratic, sleep: 10ms, fault: panic, fault_rate: 0.05}
method: simulate
replications: 30
sweep: {decision.start: [-1, 0, 1, 2]}`)
	site := u.ui("--control")
	b.Open(site.at("/"), 1300) // from here on, the browser has only its cookie
	b.Await("#studies", "There is no study yet")

	u.allow(0)
	u.worker("--slots=2")
	u.submit("run", "study.yaml", "--detach")
	b.Await("#fleets", "has 2 slots on 1 worker, and a backlog of 118 tasks")
	b.Await("#studies", `(?s)running.*0 of 120 runs ok`)
	b.Click("#studies a")
	b.Await("#progress", `(?s)running.*0 of 120 runs`)
	browser.Evaluate[bool](b, "window.neverReloaded = true")
	// A replication fails in all four cells, so a failure is among these in whatever order they start.
	u.write("gate", "118")
	b.Await("#progress", `118 of 120 runs`)
	b.Await("#answer", "^So far: ")
	b.Await(".cause", "<b>out of cheese")
	if !browser.Evaluate[bool](b, "window.neverReloaded === true") {
		t.Error("the page was loaded again")
	}
	for _, width := range browser.Widths {
		for name, path := range map[string]string{"list": "/", "running": "/studies/study"} {
			b.Open(site.root+path, width)
			contains(t, b.Check("ui-"+name).Text, markup)
		}
	}

	b.Open(site.root+"/studies/study", 1300)
	b.Click("#cancel")
	b.Await("#state", "cancelled")
	u.openGate()
	b.Click("#resume")
	b.Await("#state", "done")
	checkTheTableAndPlots(t, b)
	for _, table := range []string{"final", "summary"} {
		link := browser.Evaluate[string](b, `document.querySelector("#downloads a[href$='`+table+`.csv']").href`)
		_, body := get(t, site.at(strings.TrimPrefix(link, site.root)))
		same(t, "the download", body, u.submit("results", "study", "--table", table).stdout)
	}
	_, body := get(t, site.at("/studies/study/report.html"))
	same(t, "the report", body, u.submit("report", "study", "-o", "-").stdout)

	u.submit("delete", "study")
	b.Await("#stale", "no study is called study")
}

func checkTheTableAndPlots(t *testing.T, b *browser.Browser) {
	const cells = "#cells td:first-child"
	b.Click("#cells .sort")
	b.Await("[aria-sort=ascending]", "cell")
	b.Click("#cells .sort")
	b.Await(cells, `^4\|3\|2\|1$`)
	b.Type(".filter input", "start > 0")
	b.Await(cells, `^4\|3$`)

	// The last cell's dot is at the right edge of its plot, at some height.
	box := browser.Evaluate[struct{ Right, Top, Bottom float64 }](b,
		`plot = document.querySelector("#sweep1-value img"); plot.scrollIntoView(); plot.getBoundingClientRect().toJSON()`)
	var readings string
	for y := box.Top; y < box.Bottom; y += 30 {
		b.Point(box.Right-15, y)
		readings += b.Text("#reading")
	}
	contains(t, readings, "start 2: "+strings.Split(b.Text("#cells tbody tr:first-child td"), "|")[5])
	if strings.Contains(readings, "start -1") {
		t.Errorf("a point far from the pointer was read: %s", readings)
	}
}

func TestThePagesOnlyReadAndOnlyForThisMachine(t *testing.T) {
	t.Parallel()
	u := newTester(t)
	u.write("study.yaml", endless)
	run := u.background("run", "study.yaml")
	u.blocked(0)
	reader, controller := u.ui(), u.ui("--control")
	_, page := get(t, controller.at("/studies/study"))
	token := "token=" + regexp.MustCompile(`name="token" value="(\w+)"`).FindStringSubmatch(page)[1]
	for _, c := range []struct {
		want              int
		method, url, form string
		headers           []string
	}{
		{want: 200, method: "GET", url: reader.at("/"), headers: []string{"Host", "localhost:9"}},
		{want: 403, method: "GET", url: reader.at("/"), headers: []string{"Host", "rebound.example"}},
		{want: 403, method: "GET", url: reader.at("/studies/study/final.csv"), headers: []string{"Host", "127.0.0.1.example"}},
		{want: 404, method: "GET", url: reader.at("/studies/absent")},
		{want: 404, method: "GET", url: reader.at("/studies/..%2Fstudy/final.csv")},
		{want: 404, method: "GET", url: reader.at("/studies/study/study.json")},
		{want: 403, method: "POST", url: reader.at("/studies/study/cancel"), form: "token="},
		{want: 404, method: "GET", url: controller.at("/studies/study/cancel")},
		{want: 403, method: "POST", url: controller.root + "/studies/study/cancel", form: token},
		{want: 403, method: "GET", url: controller.root + "/?token=" + reader.token},
		{want: 403, method: "POST", url: controller.at("/studies/study/cancel")},
		{want: 403, method: "POST", url: controller.at("/studies/study/cancel"), form: token, headers: []string{"Origin", "http://other.example"}},
		{want: 403, method: "POST", url: controller.at("/studies/study/cancel"), form: token, headers: []string{"Sec-Fetch-Site", "same-site"}},
	} {
		if got, _ := request(t, c.method, c.url, c.form, c.headers...); got != c.want || u.status().State != "running" {
			t.Errorf("%+v: %d, and the study is %s", c, got, u.status().State)
		}
	}
	if _, page := get(t, reader.at("/studies/study")); strings.Contains(page, "<button") {
		t.Error("a page that only reads has a button")
	}

	request(t, "POST", controller.at("/studies/study/cancel"), token)
	equal(t, "the run's end", []string{run.State().String()}, "exit status 3")
	request(t, "POST", controller.at("/studies/study/resume"), token)
	equal(t, "the state", []string{u.status().State}, "running")
}

func TestThePagesAnswerNothingWithoutTheirToken(t *testing.T) {
	t.Parallel()
	const token = "chosen+by/me="
	u := newUser(t).with("SIMSWEEP_UI_TOKEN=" + token + "\n")
	u.write("study.yaml", "{model: risk-quadratic, method: simulate, description: Confidential}")
	u.submit("run", "study.yaml")
	pages := u.ui()
	if pages.token != "$SIMSWEEP_UI_TOKEN" {
		t.Errorf("the log shows %q for a token that was set", pages.token)
	}
	cookie := "simsweep-" + devcluster.Port(strings.TrimPrefix(pages.root, "http://")) + "="
	for _, path := range []string{
		"/", "/studies/study", "/studies/study/report.html", "/studies/study/final.csv", "/ui.js", "/ui.css",
	} {
		for _, query := range []string{"", "?token=", "?token=chosen", "?token=" + pages.token} {
			status, body := request(t, "GET", pages.root+path+query, "", "Cookie", cookie)
			if status != http.StatusForbidden || strings.Contains(body, "Confidential") {
				t.Errorf("%s%s: %d", path, query, status)
			}
		}
		if status, body := get(t, pages.root+path+"?token="+token); status != http.StatusOK || strings.Contains(body, token) {
			t.Errorf("%s with the token: %d", path, status)
		}
	}
}

func TestABrowserStaysSignedInToTwoPortsOfOneHost(t *testing.T) {
	t.Parallel()
	b := browser.New(t)
	u := newUser(t)
	u.write("study.yaml", "{model: risk-quadratic, method: simulate}")
	u.submit("run", "study.yaml")
	sites := []site{u.ui(), u.ui()}
	for _, s := range sites {
		b.Open(s.root, 1300)
		b.Await("#error", "need their token")
		b.Check("ui-no-token")
		b.Open(s.at("/?filter=stu"), 1300)
		equal(t, "the address bar", []string{browser.Evaluate[string](b, "location.href")}, s.root+"/?filter=stu")
	}
	for _, s := range sites {
		b.Open(s.root+"/studies/study", 1300)
		b.Await("#state", "done")
	}

	// A third server on the host is sent the cookies of both, and must not learn a token from them.
	neighbour := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/plain")
		_ = r.Header.Write(w)
	}))
	defer neighbour.Close()
	b.Open(neighbour.URL, 1300)
	seen := b.Text("body")
	if !strings.Contains(seen, "simsweep-") || strings.Contains(seen, sites[0].token) || strings.Contains(seen, sites[1].token) {
		t.Errorf("another port was sent %s", seen)
	}
}

func TestThePagesNeverStartASimulator(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(rng):\n assert rng.random() < 0.8\n return 1", "{model: {python: model.py:f}, method: simulate, replications: 30}")
	u.fail(1, "run", "study.yaml")
	site := u.ui("--control", "--simulator", "default=python:model.py:f")
	_, page := get(t, site.at("/studies/study"))
	token := regexp.MustCompile(`name="token" value="(\w+)"`).FindStringSubmatch(page)[1]
	_, refusal := request(t, "POST", site.at("/studies/study/resume"), "token="+token)
	contains(t, refusal, "never start a simulator", "submit resume study")
	if len(u.glob("study/claims/000000002")) > 0 {
		t.Error("the study was resumed")
	}
}

// The store is asked at one pace however many pages there are, and a slower machine only asks less.
func TestTenPagesCostTheStoreWhatOneDoes(t *testing.T) {
	t.Parallel()
	const pace, pages, polls = 1500 * time.Millisecond, 10, 30
	u := newTester(t).on(commonCluster(t)).with("TEMPORAL_ADDRESS=")
	u.write("study.yaml", endless)
	u.allow(0)
	u.background("run", "study.yaml")
	u.blocked(0)
	studytest.Await(t, "a beat", func() bool { return len(u.glob("study/claims/*.beat")) > 0 })
	store := new(tap)
	page := u.behindProxy(store.note, nil).ui().at("/studies/study")
	get(t, page)
	store.drain()
	start := time.Now()
	for range polls {
		for range pages {
			get(t, page)
		}
		time.Sleep(pace / 10)
	}
	_, kinds := store.drain()
	looks := kinds["GET simsweep "+u.fleet+"/study/claims/"]
	if most := int(time.Since(start)/pace) + 1; looks == 0 || looks > most {
		t.Errorf("%d requests for the page made %d looks at the study, where one page makes up to %d: %v", pages*polls, looks, most, kinds)
	}
}

// BenchmarkPages times the slowest of 100 answers once warm, on S3, and counts the store's requests in 15 s.
func BenchmarkPages(b *testing.B) {
	u := newUser(b).on(ownCluster(b)).with("TEMPORAL_ADDRESS=")
	u.write("small.yaml", "{model: risk-quadratic, method: simulate, replications: 10}")
	u.write("million.yaml", "{model: risk-quadratic, method: simulate, replications: 1000, sweep: {decision.start: {from: 0, to: 0.999, step: 0.001}}}")
	u.submit("run", "million.yaml")
	u.submit("run", "small.yaml")
	for i := range 998 {
		u.command(0, "cp", "-a", u.stored("small"), u.stored(fmt.Sprint("copy", i)))
	}
	store := new(tap)
	site := u.behindProxy(store.note, nil).ui()
	paths := map[string]string{"list": "/", "study": "/studies/million?sort=-value"}
	for b.Loop() {
		for name, path := range paths {
			b.ReportMetric(seconds(func() { get(b, site.at(path)) }), "s-cold-"+name)
			slowest := 0.0
			for range 100 {
				slowest = max(slowest, seconds(func() {
					if _, page := get(b, site.at(path)); strings.Count(page, "<li>")+strings.Count(page, "<tr class=") != 1000 {
						b.Fatalf("%.500s", page)
					}
				}))
			}
			b.ReportMetric(slowest, "s-warm-"+name)
		}
		var requests [2]int
		for i, pages := range []int{1, 10} {
			for poll := -10; poll < 10; poll++ { // the first half lets the pace settle
				if poll == 0 {
					store.drain()
				}
				next := time.After(1500 * time.Millisecond)
				for range pages {
					get(b, site.at(paths["list"]))
					get(b, site.at(paths["study"]))
				}
				<-next
			}
			requests[i], _ = store.drain()
		}
		b.ReportMetric(float64(requests[0])/15, "requests/s")
		b.ReportMetric(float64(requests[1])/float64(requests[0]), "times-one-page")
	}
}
