//go:build unix

package trust

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func newRegistry(t *testing.T, flags ...string) (*Registry, error) {
	t.Helper()
	host := program.NewHost(1)
	t.Cleanup(host.Close)
	r, err := NewRegistry(host, flags)
	if err == nil {
		t.Cleanup(r.Close)
	}
	return r, err
}

func newClient(t *testing.T, name, line string) *program.Client {
	t.Helper()
	l, err := launch.FromFlag(line)
	studytest.Must(t, err)
	return program.NewClient(program.Settings{Name: name, Launch: l}, &part.Description{}, nil)
}

func TestALaunchRunsOnlyOnceTheOperatorHasGivenItsStudyFile(t *testing.T) {
	r, err := newRegistry(t)
	studytest.Must(t, err)
	own, other := newClient(t, DefaultName, "run:echo 1"), newClient(t, DefaultName, "run:echo 2")
	if r.Find(own) != nil {
		t.Fatal("a launch may run only because a study names it")
	}
	studytest.Must(t, r.TrustStudyFile(own, t.TempDir()))
	if r.Find(own) == nil || r.Find(other) != nil {
		t.Errorf("the trusted launch has the program %p, and another has %p", r.Find(own), r.Find(other))
	}
}

// Installing a package runs its code, so whoever can write to the store must not be able to add one to a study.
func TestAStudyFileDoesNotVouchForOtherRequirements(t *testing.T) {
	r, err := newRegistry(t)
	studytest.Must(t, err)
	own, stored := newClient(t, DefaultName, "run:echo 1"), newClient(t, DefaultName, "run:echo 1")
	stored.Launch.Requirements = []string{"tariff"}
	studytest.Must(t, r.TrustStudyFile(own, t.TempDir()))
	if r.Find(stored) != nil {
		t.Error("requirements that only the store names may be installed")
	}
}

func TestWhichStudiesAFlagServes(t *testing.T) {
	file := filepath.Join(t.TempDir(), "clinic.py")
	studytest.Must(t, os.WriteFile(file, nil, 0o600))
	r, err := newRegistry(t, "shop=cat", "ward=sh python:"+file+":f") // Nothing is run, so any interpreter will do.
	studytest.Must(t, err)
	for _, c := range []struct {
		name, line string
		want       *program.Program
	}{
		{"shop", "run:echo 1", r.byFlag["shop"]},
		{DefaultName, "python:models/clinic.py:f", r.byFlag["ward"]},
		{DefaultName, "python:clinic.py:g", nil},
		{"other", "python:clinic.py:f", nil},
		{DefaultName, "cat", nil},
	} {
		if got := r.Find(newClient(t, c.name, c.line)); got != c.want {
			t.Errorf("the study with the simulator %s=%s is served by %p, want %p", c.name, c.line, got, c.want)
		}
	}
}

func TestAMistakeInAFlagIsNamed(t *testing.T) {
	for want, flags := range map[string][]string{
		"takes NAME=COMMAND":       {"cat"},
		"shop is given twice":      {"shop=cat", "shop=cat"},
		"shop cannot run ./absent": {"shop=./absent"},
		"there is no such file":    {"shop=sh python:absent.py:f"},
	} {
		if _, err := newRegistry(t, flags...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", flags, err, want)
		}
	}
}

func TestABundleIsUnpackedAgainOnlyIfItsFilesHaveGone(t *testing.T) {
	r, err := newRegistry(t)
	studytest.Must(t, err)
	c := newClient(t, DefaultName, "run:cat rates")
	c.Expect(map[string]string{"rates": fmt.Sprintf("%x", sha256.Sum256([]byte("1")))})
	receive := func() *program.Program {
		received, err := r.Receive(c, "bundle", func(dir string) error {
			return os.WriteFile(filepath.Join(dir, "rates"), []byte("1"), 0o600)
		})
		studytest.Must(t, err)
		return received.Program()
	}
	first, second := receive(), receive()
	studytest.Must(t, os.Remove(filepath.Join(first.Dir(), "rates")))
	if third := receive(); second != first || third == first || third.CheckFiles(c) != nil {
		t.Errorf("the programs are %p, %p and %p", first, second, third)
	}
}
