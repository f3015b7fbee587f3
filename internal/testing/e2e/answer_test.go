//go:build unix

package e2e

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/browser"
)

// In wardModel the mean wait is 20/nurses, less 1 on the early rota, so the answers can be worked out by hand.
const (
	wardModel = `def f(nurses, rota, rng, broken=0, patience=None):
 if rng.random() < broken: raise ValueError("no rota")
 return {"wait": 20 / nurses - (rota == "early") + rng.gauss(0, 0.3), "served": 10 * nurses + rng.random()}
`
	wardStudy = `# As its author wrote it, <b>comments</b> and all.
model: {python: model.py:f, parameters: {patience: 3.5, broken: 0}}
decision:
  variables: {nurses: {lower: 1, upper: 9, integer: true}, rota: {choices: [late, early]}}
  objective: 30 * nurses + wait
  constraints: [wait <= patience, 15 <= served <= 1000]
`
)

func TestTheAnswerComesFirstAndHasItsPlots(t *testing.T) {
	t.Parallel()
	const (
		number = `\d[\d.]* ± [\d.]+`
		best   = `5 nurses and the early rota: cost 15[23][\d.]* ± [\d.]+, wait ` + number + ` \(limit 3.5\), served ` + number + ` \(at least 15, limit 1000\)\.`
		sweep  = "method: simulate\nsweep: {nurses: [3, 4, 5, 6, 7], rota: [late, early]}\n"
	)
	b := browser.New(t)
	u := newPythonUser(t, wardModel, "")
	for _, c := range []struct {
		name, rest, set, answer string
		status                  int
		plots                   []string
	}{
		{name: "simulate", rest: sweep + "replications: 40", answer: "Use " + best, plots: []string{"sweep1-wait", "outcomes-value", "outcomes-wait", "risk-outcome", "comparison"}},
		{name: "until", rest: sweep + "replications: 999\nuntil: {best_within: 0.5}", answer: "Use " + best, plots: []string{"rounds", "runs"}},
		{name: "optimize", rest: "method: {name: optimize, budget: 4000}", answer: "Use " + best, plots: []string{"limit-wait", "trace-nurses"}},
		{name: "samples", rest: "method: simulate\nsamples: 40\nreplications: 5\nsweep: {nurses: [4, 5, 6, 7], rota: [late, early], patience: {from: 3, to: 6}}", answer: "The best is patience "},
		{name: "none", rest: "method: simulate\nreplications: 9\nsweep: {nurses: [2, 3]}", answer: "Nothing that was tried keeps the constraints"},
		{name: "one", rest: "method: simulate\nreplications: 9\nsweep: {nurses: [2]}", answer: "With 2 nurses: cost .* But it breaks a limit"},
		{name: "failing", rest: sweep + "replications: 40", set: "broken=0.1", status: 1, answer: `There is no sure answer.* But that leaves out \d+ failed run`},
		{name: "unranked", rest: sweep + "replications: 9", set: "decision={variables: {nurses: {lower: 1, upper: 9, integer: true}, rota: {choices: [late, early]}}}",
			answer: `On average wait goes from ` + number + ` \(nurses 7, early\) to ` + number + ` \(nurses 3, late\)`},
	} {
		u.write(c.name+".yaml", wardStudy+c.rest+"\n")
		args := []string{"run", c.name + ".yaml"}
		if c.set != "" {
			args = append(args, "--set", c.set)
		}
		printed, _, _ := strings.Cut(u.fail(c.status, args...).stdout, "\n\n")
		printed = strings.Join(strings.Fields(printed), " ")
		if !regexp.MustCompile("^" + c.answer).MatchString(printed) {
			t.Errorf("%s begins: %s", c.name, printed)
		}
		u.submit("report", c.name)
		for _, width := range browser.Widths {
			b.Open("file://"+filepath.Join(u.dir, c.name+".html"), width)
			page := b.Check("report-" + c.name)
			contains(t, strings.Join(page.Plots, " "), c.plots...)
			contains(t, page.Text, c.set)
			equal(t, "the report's answer and study", []string{b.Text("#answer"), b.Text("#study")}, printed, u.read(c.name+".yaml"))
		}
	}
}
