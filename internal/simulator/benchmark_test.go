//go:build unix

package simulator

import (
	"bufio"
	"fmt"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// TestMain lets this program be a simulator that answers as fast as it can.
func TestMain(m *testing.M) {
	if !slices.Contains(os.Args, "simulate") {
		os.Exit(m.Run())
	}
	for in := bufio.NewScanner(os.Stdin); in.Scan(); {
		fmt.Println(`{"values": [4.123456789012345, 3.7, 5.0], "gradients": [[0.2], [-1.0], [0.2]]}`)
	}
}

// BenchmarkRequest reports our own processor time for a request, with the whole study around it.
func BenchmarkRequest(b *testing.B) {
	methods := map[string]string{"one-at-a-time": "steps: 1e5, outer: 1", "pipelined": "steps: 1000, outer: 100"}
	for name, method := range methods {
		b.Run(name, func(b *testing.B) {
			ps, err := NewPrograms(1, []string{fmt.Sprintf("default='%s' simulate", os.Args[0])})
			if err != nil {
				b.Fatal(err)
			}
			defer ps.Close()
			start := processorTime()
			for b.Loop() {
				lab := studytest.New(b, ps.Entry())
				lab.Slots = 1
				lab.Run("{model: external, decision: {lower: 0, upper: 1}, method: {inner: 3, " + method + "}}").Sound()
			}
			b.ReportMetric((processorTime()-start).Seconds()*1e6/1e5/float64(b.N), "µs/request")
		})
	}
}

func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
