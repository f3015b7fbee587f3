//go:build unix

package e2e

import (
	"path/filepath"
	"strings"
	"testing"
)

// With REACHED set, this waits for ever in its thirtieth simulation.
const pausingShop = `
import os, time
def f(staff, rota, rng):
    if "REACHED" in os.environ:
        with open(os.environ["REACHED"] + ".count", "a") as count:
            count.write("x")
        if os.path.getsize(os.environ["REACHED"] + ".count") == 30:
            open(os.environ["REACHED"], "w").close()
            time.sleep(600)
    return {"wait": (staff - 4) ** 2 + (rota == "late") + rng.random()}`

func TestTheTableOfSimulationsIsTheSameAfterAKillAndOnACluster(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	u.write("model.py", pausingShop)
	u.write("study.yaml", `{model: {python: model.py:f, outputs: [wait], trial: false}, method: {name: optimize, budget: 80},
execution: {slice: 1ms, batches: 2}, decision: {objective: wait + staff / 10,
  variables: {staff: {lower: 1, upper: 9, integer: true}, rota: {choices: [early, late]}}}}`)
	u.remoteWorker("--trust", public)
	u.submit("run", "study.yaml")
	table := u.submit("results", "study", "--table", "simulations").stdout
	if !strings.HasPrefix(table, "cell,replication,staff,rota,simulations,value,wait\n") {
		t.Errorf("the table is\n%s", table)
	}
	contains(t, table, "1,1,4,early,")
	if memory := parsed(t, u.columnOf("study", "usage", "peak_memory")[0]); memory < 1<<20 {
		t.Errorf("Python has held %g bytes", memory)
	}

	alone := u.alone()
	p := alone.with("REACHED="+filepath.Join(u.dir, "reached")).background("run", "study.yaml", "--slots=1")
	u.awaitFile("reached")
	p.Kill()
	alone.submit("run", "study.yaml", "--slots=2")
	same(t, "after a kill", alone.submit("results", "study", "--table", "simulations").stdout, table)
}
