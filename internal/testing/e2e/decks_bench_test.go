//go:build linux

package e2e

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// BenchmarkKeptGigabyte has a worker keep a file of 1 GiB in S3, fetches it, and moves it to a dated name with --fresh.
// It reports the most memory that each process has held, and fails above 200 MB.
func BenchmarkKeptGigabyte(b *testing.B) {
	const size, mostMegabytes = 1 << 30, 200
	peak := func(name string, ended *os.ProcessState) {
		megabytes := float64(ended.SysUsage().(*syscall.Rusage).Maxrss) * 1024 / 1e6 // Linux counts in KiB.
		b.ReportMetric(megabytes, name+"-MB")
		if megabytes > mostMegabytes {
			b.Errorf("%s took %.0f MB", name, megabytes)
		}
	}
	for b.Loop() {
		u, public := newUser(b).on(ownCluster(b)).withKey()
		// Only the worker has SIZE, which spares the trial from writing the file.
		u.write("study.yaml", `{model: {run: [sh, -c, 'head -c ${SIZE:-1} /dev/urandom > field; echo 1'], `+
			"keep: field}, method: simulate, replications: 1}")
		w := u.with("SIZE=1G").remoteWorker("--trust", public)
		b.ReportMetric(seconds(func() { peak("run", u.submit("run", "study.yaml").state) }), "run-s")
		w.Signal(syscall.SIGTERM)
		<-w.Exited()
		peak("worker", w.State())

		b.ReportMetric(seconds(func() { peak("files", u.submit("files", "study").state) }), "files-s")
		info, err := os.Stat(filepath.Join(u.dir, "field"))
		studytest.Must(b, err)
		if info.Size() != size {
			b.Errorf("the file has %d bytes", info.Size())
		}
		studytest.Must(b, os.Remove(filepath.Join(u.dir, "field")))
		peak("fresh", u.submit("run", "study.yaml", "--fresh", "--detach").state)
	}
}
