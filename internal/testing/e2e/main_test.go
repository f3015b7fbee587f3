//go:build unix

package e2e

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/simsweep/simsweep/internal/cli"
	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

var (
	bin, root string // of the checkout
	common    struct {
		sync.Once
		*devcluster.Cluster
		err error
	}
)

// TestMain lets this program stand in for submit and worker, with the models of models_test.go.
func TestMain(m *testing.M) {
	if os.Getenv("E2E_PROGRAM") != "" {
		p := &cli.Program{Models: testModels()}
		os.Exit(p.Execute(p.Submit(p.Serve(), p.Worker())))
	}
	flag.Parse()
	var err error
	bin, err = devcluster.Build("build", "tools")
	if err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	root = filepath.Dir(bin)
	studytest.BypassPythonShim()
	// Replay leaves its folder in TMPDIR for a day, and a killed command may leave one too.
	temporary, err := os.MkdirTemp("", "e2e")
	if err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	_ = os.Setenv("TMPDIR", temporary)
	status := m.Run()
	if c := common.Cluster; c != nil {
		c.Kill()
	}
	_ = os.RemoveAll(temporary)
	os.Exit(status)
}

// commonCluster returns the servers of the tests that do them no harm.
func commonCluster(t testing.TB) *devcluster.Cluster {
	common.Do(func() {
		var dir string
		dir, common.err = os.MkdirTemp("", "simsweep-e2e") //nolint:usetesting // It outlives the test.
		if common.err == nil {
			common.Cluster, common.err = devcluster.New(bin, dir)
		}
		if common.err == nil {
			// The S3 server would close its connection after each reply, and a new one costs as much as a request.
			// The tests that have servers of their own still meet that habit.
			common.S3.Env = append(common.S3.Env, "VGW_KEEP_ALIVE=true")
			common.err = common.Start(context.WithoutCancel(t.Context()))
		}
	})
	studytest.Must(t, common.err)
	return common.Cluster
}

// onCommonTemporal returns a cluster whose NATS and S3 are the test's own, and have not been started. Temporal is by far the dearest to start.
func onCommonTemporal(t testing.TB) *devcluster.Cluster {
	c := devcluster.ForTest(t)
	c.TemporalAddress = commonCluster(t).TemporalAddress
	return c
}

func ownCluster(t testing.TB) *devcluster.Cluster {
	c := devcluster.ForTest(t)
	studytest.Must(t, c.Start(t.Context()))
	return c
}
