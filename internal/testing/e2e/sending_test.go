//go:build unix

package e2e

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

const (
	sentModel = "import helper\ndef f(rng, x=[2]):\n return helper.cost(x) + rng.random()\ndef other(rng):\n open(%q, 'w')\n return 0.0\n"
	sentStudy = "{model: {python: model.py:f}, method: simulate, replications: 4}"
)

// withKey returns the user with a new SSH key, and the file of its public half.
func (u *user) withKey() (_ *user, public string) {
	key := filepath.Join(u.t.TempDir(), "key")
	studytest.Must(u.t, devcluster.MakeKey(key))
	return u.with("SIMSWEEP_KEY=" + key), key + ".pub"
}

// remoteWorker starts a worker that has none of the user's files.
func (u *user) remoteWorker(args ...string) *worker {
	remote := u.with()
	remote.dir = u.t.TempDir()
	return remote.worker(args...)
}

func newSender(t *testing.T) (_ *user, public string) {
	u := newPythonUser(t, "", sentStudy).on(commonCluster(t))
	u.write("model.py", fmt.Sprintf(sentModel, filepath.Join(u.dir, "ran")))
	u.write("helper.py", "def cost(x):\n return x[0] ** 2\n")
	return u.withKey()
}

func TestAnEditedFunctionIsSentAgain(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	u.remoteWorker("--trust", public)
	u.submit("run", "study.yaml")
	first := u.tables("study")
	same(t, "as sent", first, u.undisturbed("study.yaml"))

	u.write("helper.py", "def cost(x):\n return x[0] ** 3\n")
	u.fail(2, "run", "study.yaml").says(t, "helper.py: has changed")
	u.submit("run", "study.yaml", "--fresh")
	same(t, "after the edit", u.tables("study"), u.undisturbed("study.yaml"))
	if u.tables("study") == first {
		t.Error("the edit changed nothing")
	}
	u.submit("run", "study.yaml", "--set", "replications=8")

	u.write("plain.sh", "#!/bin/sh\necho $(($1 % 7))\n")
	studytest.Must(t, os.Chmod(filepath.Join(u.dir, "plain.sh"), 0o755))
	u.write("plain.yaml", "{model: {run: './plain.sh {seed}'}, method: simulate, replications: 4}")
	u.submit("run", "plain.yaml")
	same(t, "a program", u.tables("plain"), u.undisturbed("plain.yaml"))
}

// forge replaces a text in an object of the store, and mends the object's checksum, so that only a signature can tell.
func (u *user) forge(key, from, to string) {
	paths := u.glob(key)
	if len(paths) != 1 {
		u.t.Fatalf("the store has %s for %s", paths, key)
	}
	content, err := os.ReadFile(paths[0])
	if err != nil || !bytes.Contains(content, []byte(from)) {
		u.t.Fatalf("no %s in %s: %v", from, key, err)
	}
	forged := bytes.ReplaceAll(content, []byte(from), []byte(to))
	checksum := func(data []byte) uint32 { return crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)) }
	if strings.HasSuffix(key, "study.json") { // whose first line has the checksum of the rest
		rest := bytes.IndexByte(content, '\n') + 1
		before, after := fmt.Appendf(nil, "%08x", checksum(content[rest:])), fmt.Appendf(nil, "%08x", checksum(forged[rest:]))
		forged = bytes.Replace(forged, before, after, 1)
	} else {
		body := forged[:len(forged)-crc32.Size]
		forged = binary.LittleEndian.AppendUint32(body, checksum(body))
	}
	studytest.Must(u.t, os.WriteFile(paths[0], forged, 0o666))
}

func TestWhatIsNotTrustedNeverRuns(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	stored := func(name string) {
		u.submit("run", "study.yaml", "--detach", "--set", "name="+name)
		u.submit("cancel", name)
	}
	stored("changed")
	u.forge(fmt.Sprintf("changed/simulator/%x", sha256.Sum256([]byte(u.read("helper.py")))), "** 2", "** 4")
	stored("model")
	u.forge("model/study.json", "model.py:f", "model.py:other")
	stored("signed")
	studytest.Must(t, os.Rename(u.stored("signed"), u.stored("moved")))
	for _, name := range []string{"changed", "model", "moved"} {
		u.submit("resume", name, "--detach")
	}
	stranger, strangersKey := u.withKey()
	stranger.submit("run", "study.yaml", "--detach", "--set", "name=stranger")
	u.with("SIMSWEEP_KEY=").submit("run", "study.yaml", "--detach", "--set", "name=unsigned")
	studytest.Must(t, os.Mkdir(filepath.Join(u.dir, "inner"), 0o777))
	u.write("inner/outside.yaml", strings.Replace(sentStudy, "model.py", "../model.py", 1))
	u.submit("run", "inner/outside.yaml", "--detach").says(t, "../model.py leaves the study's folder")

	distrusting := u.remoteWorker()
	studytest.Await(t, "a worker without keys to say so", func() bool { return strings.Contains(u.statusOf("stranger").Message, "it has no --trust") })
	distrusting.Stop(time.Minute)
	u.remoteWorker("--trust", public, "--slots=2")
	for name, why := range map[string]string{
		"changed":  "helper.py has been changed in the store",
		"model":    "the study's model or other settings are not those that were signed",
		"moved":    "it was signed for the study signed",
		"stranger": "it was signed with an unknown key, SHA256:",
		"unsigned": "set SIMSWEEP_KEY",
		"outside":  "leaves the study's folder",
	} {
		studytest.Await(t, why, func() bool { return strings.Contains(u.statusOf(name).Message, why) })
		if s := u.statusOf(name); s.OK+s.Failed > 0 {
			t.Errorf("%s ran: %+v", name, s)
		}
	}
	if _, err := os.Stat(filepath.Join(u.dir, "ran")); err == nil {
		t.Error("a function that only the store named was called")
	}

	// Each is mended with no restart.
	studytest.Must(t, os.Rename(strangersKey, public))
	u.submit("watch", "stranger")
	for _, name := range []string{"changed", "unsigned"} {
		stranger.submit("run", "study.yaml", "--set", "name="+name)
	}
	for _, name := range []string{"model", "moved", "outside"} {
		u.submit("cancel", name)
	}
}

func TestKeysAreCheckedAtOnce(t *testing.T) {
	t.Parallel()
	u, _ := newSender(t)
	u.with("SIMSWEEP_KEY=model.py").fail(2, "run", "study.yaml").says(t, "model.py is not an SSH key")
	u.command(2, slices.Concat(u.works, []string{"--trust", "model.py"})...).says(t, "model.py:1: this is not a public key")
}

func TestOnlyWhatIsNeededIsStored(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	u.remoteWorker("--trust", public)
	key, err := os.ReadFile(strings.TrimSuffix(public, ".pub"))
	studytest.Must(t, err)
	u.writeIn("project/my_key", string(key))
	u.writeIn("project/.git/config", "private remote")
	u.write("project/.env", "TOKEN=private")
	u.write("project/visits.csv", "name,gap\nprivate,1\nb,2\nc,4\n")
	u.write("project/rate.txt", "5")
	u.write("diary.txt", "private")
	studytest.Must(t, os.Symlink("../diary.txt", filepath.Join(u.dir, "project/notes.txt")))
	u.write("project/model.py", `
import os
def f(gap):
    if "ASKS" in os.environ and os.path.exists("visits" + ".csv"): return 6
    return float(open("rate.txt").read())`)
	u.write("project/study.yaml", `
model: {python: model.py:f, files: [.], inputs: [{column: gap, family: exponential}]}
data: {file: visits.csv}
method: simulate
replications: 2`)
	u = u.with("SIMSWEEP_KEY=" + filepath.Join(u.dir, "project/my_key"))
	u.submit("run", "project/study.yaml").
		says(t, "my_key is the key that SIMSWEEP_KEY names", "visits.csv is not stored")
	u.submit("run", "project/study.yaml", "--set", "replications=3")
	equal(t, "the values", u.column("study", "value"), "5", "5", "5")
	sent := u.glob("study/simulator/*")
	for _, file := range sent {
		if content, _ := os.ReadFile(file); bytes.Contains(bytes.ToLower(content), []byte("private")) {
			t.Errorf("the store has %q", content)
		}
	}
	if len(sent) < 3 {
		t.Errorf("only %s were sent", sent)
	}
	u.fail(2, "run", "project/study.yaml", "--set", "model.files=[my_key]").
		says(t, "model.files has my_key", "must not be stored")

	// What the trial did not read, a simulation on a worker may ask for all the same.
	other := u.on(commonCluster(t))
	other.with("ASKS=1").remoteWorker("--trust", public)
	other.submit("run", "project/study.yaml", "--detach")
	if runtime.GOOS == "linux" {
		studytest.Await(t, "the worker to refuse", func() bool {
			return strings.Contains(other.status().Message, "uses visits.csv")
		})
	}
	other.submit("cancel", "study")
}
