//go:build unix

package e2e

import (
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestAWorkerWithAnotherValueOfAVariableLeavesAFunctionToOthers(t *testing.T) {
	t.Parallel()
	python := studytest.NeedsPython(t, "zoneinfo")
	u, public := newUser(t).withPackage().on(commonCluster(t)).withKey()
	u.with("TARIFF=3").command(0, python, "-c", `import os, simsweep
simsweep.simulate(lambda: int(os.environ["TARIFF"]), name="tariff", replications=3, wait=False)`)
	u.with("TARIFF=5").remoteWorker("--trust", public)
	studytest.Await(t, "the worker's reason", func() bool {
		return strings.Contains(u.submit("status", "tariff", "--json").stdout, "reads TARIFF from the environment")
	})
	u.with("TARIFF=3").remoteWorker("--trust", public)
	const script = `import simsweep; print("mean", simsweep.open("tariff").wait().details["results"]["value"]["mean"], ".")`
	u.command(0, python, "-c", script).says(t, "mean 3 .")
}
