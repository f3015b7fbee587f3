//go:build unix

package services_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"google.golang.org/grpc"

	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// withClockOff returns a client to which Temporal's pollers seem stamped by a clock that is off. Its workers seem older still by age.
func withClockOff(t *testing.T, address string, by, age time.Duration) client.Client {
	shift := func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		err := invoke(ctx, method, request, reply, conn, options...)
		described, ok := reply.(*workflowservice.DescribeTaskQueueResponse)
		if !ok {
			return err
		}
		pollers := described.GetPollers()
		for _, version := range described.GetVersionsInfo() { //nolint:staticcheck // The census reads it.
			for _, info := range version.GetTypesInfo() {
				pollers = append(pollers, info.GetPollers()...)
			}
		}
		for _, p := range pollers {
			p.LastAccessTime.Seconds += int64(by.Seconds())
			if strings.Contains(p.GetIdentity(), "/slots=") {
				p.LastAccessTime.Seconds -= int64(age.Seconds())
			}
		}
		return err
	}
	c, err := client.Dial(client.Options{
		HostPort: address, Logger: devcluster.Quiet,
		ConnectionOptions: client.ConnectionOptions{DialOptions: []grpc.DialOption{grpc.WithChainUnaryInterceptor(shift)}},
	})
	studytest.Must(t, err)
	t.Cleanup(c.Close)
	return c
}

func TestWorkersAreCountedByTemporalsClock(t *testing.T) {
	cluster := devcluster.ForTest(t)
	// A production server has several partitions a queue.
	for i, arg := range slices.Clone(cluster.Temporal.Args) {
		cluster.Temporal.Args[i] = strings.Replace(arg, "Partitions=1", "Partitions=4", 1)
	}
	studytest.Must(t, cluster.Temporal.Start(t.Context()))
	for _, c := range []struct {
		off, age time.Duration
		want     int
	}{
		{0, 0, 3}, {-30 * time.Second, services.RollEvery, 3}, {-time.Hour, 0, 3}, {time.Hour, 0, 3}, {time.Hour, 2 * time.Minute, 0},
	} {
		temporal := withClockOff(t, cluster.TemporalAddress, c.off, c.age)
		// A poll may reach a busy server too late, so a count gets a few tries.
		slots := -1
		for try := 0; try < 5 && slots != c.want; try++ {
			s := new(services.Settings)
			flags := pflag.NewFlagSet("", pflag.ContinueOnError)
			s.Declare(flags)
			studytest.Must(t, errors.Join(flags.Set("store", t.TempDir()), s.Resolve(), s.AnswerRoll(t.Context(), temporal, 3)))
			census, err := s.Census(t.Context(), temporal, s.Fleet)
			studytest.Must(t, err)
			slots = census.Slots
			t.Logf("%+v: %d slots", c, slots)
		}
		if slots != c.want {
			t.Errorf("with a clock that is off by %s, and an answer %s ago, there are %d slots", c.off, c.age, slots)
		}
	}
}
