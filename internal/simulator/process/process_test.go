//go:build unix

package process

import (
	"bytes"
	"context"
	"errors"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// startShell runs a shell script in a workspace of an empty folder.
func startShell(t *testing.T, script string) *Process {
	t.Helper()
	var maker workspace.Maker
	t.Cleanup(maker.Close)
	w, err := maker.New(t.Context(), workspace.Request{Home: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(w.Remove)
	p, err := Start(Setup{Command: []string{"/bin/sh", "-c", script}, Dir: w.Home, Workspace: w})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p
}

func TestARequestLargerThanAPipeDoesNotBlockItsAnswers(t *testing.T) {
	p := startShell(t, "cat")
	const lines = 100_000
	wait := p.Send(bytes.Repeat([]byte("request\n"), lines))
	defer wait()
	for i := range lines {
		if line, err := p.ReadLine(100); err != nil || string(line) != "request\n" {
			t.Fatalf("line %d is %q: %v", i, line, err)
		}
	}
}

func TestFinishReturnsTheLastLineThatIsNotBlank(t *testing.T) {
	for _, script := range []string{`printf 'log\n42\n \n'`, `printf 'log\n42'`} {
		if line, err := startShell(t, script).Finish(t.Context(), time.Hour); string(bytes.TrimSpace(line)) != "42" {
			t.Errorf("%s gives %q and %v", script, line, err)
		}
	}
}

func TestACrashIsReportedWithAllThatIsKnown(t *testing.T) {
	_, err := startShell(t, "echo half; echo why >&2; exit 3").Finish(t.Context(), time.Hour)
	const want = `the simulator ended without an answer (exit status 3); it had printed "half\n"; ` +
		`its standard error ends "why"`
	if !fault.Is[fault.Transient](err) || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestAProcessThatNeverAnswersIsKilled(t *testing.T) {
	p := startShell(t, "sleep 3600")
	_, err := p.Finish(t.Context(), time.Millisecond)
	if !fault.Is[fault.Transient](err) || !strings.Contains(err.Error(), "model.timeout of 1ms") || p.IsAlive() {
		t.Errorf("the error is %v", err)
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := startShell(t, "sleep 3600").Finish(ctx, time.Hour); !errors.Is(err, context.Canceled) {
		t.Errorf("when the caller gives up, the error is %v", err)
	}
}

func TestASecretThatArrivesInTwoWritesIsMasked(t *testing.T) {
	token := strings.Repeat("kq7Zp", 6)
	t.Setenv("SOLVER_TOKEN", token)
	var echo strings.Builder
	stderr := tail{echo: &echo}
	for _, piece := range []string{"using " + token[:3], token[3:] + "\nlast"} {
		_, _ = stderr.Write([]byte(piece))
	}
	stderr.flush()
	if want := "using ***\nlast"; echo.String() != want || stderr.String() != want {
		t.Errorf("the echo is %q, and the tail is %q", echo.String(), stderr.String())
	}
}

func TestALeakIsGrowthThatIsBothLargeAndADoubling(t *testing.T) {
	const megabyte = 1 << 20
	for _, c := range []struct {
		first, later int64
		isLeak       bool
	}{{10, 100, false}, {10, 300, true}, {1000, 1900, false}, {1000, 2100, true}} {
		var history memoryHistory
		if history.showsLeak(c.first*megabyte) || history.showsLeak(c.later*megabyte) != c.isLeak {
			t.Errorf("that growth from %d to %d MB is a leak should be %t", c.first, c.later, c.isLeak)
		}
	}
}

func TestResidentMemoryIsMeasuredInBytes(t *testing.T) {
	const size = 64 << 20
	before := residentBytes(os.Getpid())
	held := bytes.Repeat([]byte{1}, size)
	if growth := residentBytes(os.Getpid()) - before; growth < size/2 || growth > 2*size {
		t.Errorf("holding %d bytes adds %d", size, growth)
	}
	runtime.KeepAlive(held)
}
