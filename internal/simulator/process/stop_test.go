//go:build unix

package process

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"
)

// stopWhenReady stops a script once it has printed a line, and returns when it has ended.
func stopWhenReady(t *testing.T, script string, grace time.Duration) *Process {
	t.Helper()
	p := startShell(t, script)
	if _, err := p.ReadLine(100); err != nil {
		t.Fatal(err)
	}
	p.grace = grace
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := p.Finish(ctx, time.Hour); !errors.Is(err, context.Canceled) {
		t.Errorf("what it answered after the signal was not dropped: %v", err)
	}
	return p
}

func TestAChildMayFinishAfterItsShellHasDiedOfTheSignal(t *testing.T) {
	// The child prints more than a pipe holds, and so ends only if its output is still read.
	const child = `trap "seq 50000; echo released; exit" TERM; echo ready; while :; do sleep 0.01; done`
	p := stopWhenReady(t, "sh -c '"+child+"'; true", time.Hour)
	if p.Ending() != (Ending{InTime: true, OfSignal: true}) || !strings.Contains(p.Transcript(), "50000\nreleased\n") {
		t.Errorf("it ended as %+v, after %q", p.Ending(), lastBytes(p.Transcript(), 50))
	}
}

func TestAProcessThatIgnoresTheSignalIsKilledAfterItsGrace(t *testing.T) {
	p := stopWhenReady(t, `trap "" TERM; echo ready; sleep 3600`, time.Millisecond)
	if p.Ending().InTime {
		t.Error("it counts as having ended in time")
	}
}

func TestAShellsWordOfACrashIsNoOrderlyEnd(t *testing.T) {
	for status, want := range map[string]bool{"1": true, "130": true, "139": false, "143": true, "255": true} {
		p := stopWhenReady(t, `trap "exit `+status+`" TERM; echo ready; while :; do sleep 0.01; done`, time.Hour)
		if p.Ending().InTime != want {
			t.Errorf("with the status %s it ended as %+v", status, p.Ending())
		}
	}
}

func TestAnAnswerToTheSignalIsNoAnswer(t *testing.T) {
	p := stopWhenReady(t, `trap "echo 3; exit 0" TERM; echo ready; while :; do sleep 0.01; done`, time.Hour)
	if p.Ending() != (Ending{InTime: true, Succeeded: true}) {
		t.Errorf("it ended as %+v", p.Ending())
	}
}
