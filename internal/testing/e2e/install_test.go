//go:build unix

package e2e

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// firstSteps does what the README asks of a new user, in an empty folder.
func firstSteps(t *testing.T, submit, version string) {
	u := newUser(t)
	u.submits = []string{submit}
	u.submit("--version").says(t, version)
	u.submit("init", "market")
	u.submit("run", "market.yaml", "--set", "method.steps=5").says(t, "differ in their attitude to risk")
	u.submit("report", "market")
	contains(t, u.read("market.html"), "<img", version)
}

func TestAnArchiveWorksAnywhere(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.command(0, "make", "-C", root, "dist", "DIST="+u.dir, "VERSION=v0.0.1", "PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH)
	name := fmt.Sprintf("simsweep-v0.0.1-%s-%s", runtime.GOOS, runtime.GOARCH)
	contains(t, u.read("SHA256SUMS"), fmt.Sprintf("%x %s.tar.gz", sha256.Sum256([]byte(u.read(name+".tar.gz"))), name))
	u.command(0, "tar", "xzf", name+".tar.gz")
	contains(t, u.read(name+"/THIRD_PARTY_NOTICES"), "The Go Authors", "github.com/spf13/cobra v", "Apache License")
	u.command(0, filepath.Join(u.dir, name, "worker"), "--version").says(t, "v0.0.1")
	firstSteps(t, filepath.Join(u.dir, name, "submit"), "v0.0.1")
}

// published returns a user for whom this module comes from a local git
// repository of the checkout, and all others from Go's cache. Nothing leaves the machine.
func published(t *testing.T) (_ *user, version string) {
	u := newUser(t).with("GIT_CONFIG_GLOBAL=/dev/null", "GIT_AUTHOR_DATE=2026-01-01T00:00:00Z", "GIT_COMMITTER_DATE=2026-01-01T00:00:00Z")
	repository := filepath.Join(u.dir, "simsweep.git")
	git := func(args ...string) string {
		return strings.TrimSpace(u.command(0, append([]string{"git", "--git-dir", repository, "--work-tree", root, "-c", "user.name=test", "-c", "user.email=test@localhost"}, args...)...).stdout)
	}
	u.command(0, "git", "init", "--bare", "--initial-branch=main", repository)
	git("add", "--all")
	git("commit", "--message=The checkout, for "+t.Name()) // so that no test removes another's version from Go's cache
	version = "v0.0.1-t" + git("rev-parse", "--short=10", "HEAD")
	git("tag", version)
	cache := strings.TrimSpace(u.command(0, "go", "env", "GOMODCACHE").stdout)
	u.command(0, "go", "-C", root, "mod", "download")
	t.Cleanup(func() { // this version is of no use to anyone else
		const remove = `cd "$0" && chmod -R u+w github.com/simsweep/simsweep@"$1"; rm -rf github.com/simsweep/simsweep@"$1" cache/download/github.com/simsweep/simsweep/@v/"$1".*`
		_ = exec.CommandContext(context.WithoutCancel(t.Context()), "sh", "-c", remove, cache, version).Run()
	})
	return u.with("GOPROXY=file://"+cache+"/cache/download", "GOPRIVATE=github.com/simsweep", "GONOSUMDB=*", "GOFLAGS=-mod=mod -trimpath -ldflags=-s", "GOBIN="+u.dir, "CGO_ENABLED=0",
		"GIT_CONFIG_COUNT=2", "GIT_CONFIG_KEY_0=url.file://"+repository+".insteadOf", "GIT_CONFIG_VALUE_0=https://github.com/simsweep/simsweep",
		"GIT_CONFIG_KEY_1=protocol.https.allow", "GIT_CONFIG_VALUE_1=never"), version
}

func TestGoInstallAndAGoModelInAnotherModule(t *testing.T) {
	t.Parallel()
	u, version := published(t)
	u.command(0, "go", "install", "github.com/simsweep/simsweep/cmd/submit@"+version)
	firstSteps(t, filepath.Join(u.dir, "submit"), version)

	u.dir = filepath.Join(u.dir, "clinic")
	studytest.Must(t, os.Mkdir(u.dir, 0o777))
	u.submit("init", "go")
	u.command(0, "go", "mod", "init", "clinic")
	u.command(0, "go", "get", "github.com/simsweep/simsweep@"+version)
	u.command(0, "go", "build")
	u.submits, u.works = []string{"./clinic"}, []string{filepath.Join(u.dir, "clinic"), "worker"}
	u.submit("catalog", "clinic").says(t, "staff_cost")
	u.write("small.yaml", strings.Replace(u.read("clinic.yaml"), "budget: 100000", "budget: 30000", 1))
	u = u.on(commonCluster(t))
	u.worker()
	u.submit("run", "small.yaml")
	same(t, "on the cluster", u.tables("small"), u.undisturbed("small.yaml"))
	if x := u.numbers("small", "x1"); x[5:].Mean() <= x[:5].Mean() {
		t.Errorf("a cautious clinic should serve faster: %g", x)
	}
}
