//go:build unix

package e2e

import "testing"

func TestScenariosRunOnWorkersThatLackTheirFile(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	u.write("model.py", "def f(code, rate, k):\n return {'value': rate * k, 'letters': len(code)}\n")
	u.write("study.yaml", "{model: {python: model.py:f}, method: simulate, scenarios: {file: cases.csv},"+
		" sweep: {k: [1, 10]}}")
	u.write("cases.csv", "\ufeffname;code;rate\r\nlean;007;0,5\r\n\r\nrich;12;2\r\n")
	u.remoteWorker("--trust", public)
	u.submit("run", "study.yaml").says(t, "The best is lean, k 1:")
	equal(t, "the rates", u.column("study", "rate"), "0.5", "0.5", "2.0", "2.0")
	equal(t, "the values", u.column("study", "value"), "0.5", "5", "2", "20")
	equal(t, "the codes' lengths", u.column("study", "letters"), "3", "3", "2", "2")

	u.write("cases.csv", "name,code,rate,remark\nlean,007,0.5,x\n")
	u.fail(2, "validate", "study.yaml").says(t, "cases.csv:1: the scenarios' column remark has no effect")

	u.write("cases.csv", "name,code,rate\nlean,007,0.5\nnew,x,1\nrich,12,2\n")
	u.submit("run", "study.yaml")
	same(t, "with a further row", u.tables("study"), u.undisturbed("study.yaml"))
}
