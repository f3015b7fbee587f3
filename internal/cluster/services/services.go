// Package services turns a command's flags and environment into the settings for the store, Temporal
// and NATS, which the commands and the workers share. It makes Temporal's client, checks that the
// services answer, and counts a fleet's workers.
package services

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/pflag"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/contrib/envconfig"
	"go.temporal.io/sdk/log"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/cluster/clusterfile"
	"github.com/simsweep/simsweep/internal/proc"
	"github.com/simsweep/simsweep/internal/stall"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
	"github.com/simsweep/simsweep/storage"
)

// Settings say where the services are. They are complete after [Settings.Resolve].
type Settings struct {
	Store      storage.Store
	NATS       string   // NATS is the server's URL, or "" for none.
	Fleet      string   // Fleet names a set of workers. The names of their task queues are made from it.
	Slots      int      // Slots is the number of computations that this process may do at once.
	Simulators []string // Simulators has the values of --simulator, each of which allows a simulator to run here.
	// Machine is what this process may give to simulations: its slots, its memory, and what --has declares.
	Machine capacity.Machine
	// Cluster is the file that has said where the services are, or nil if flags and variables have; see join.go.
	Cluster *clusterfile.File
	// MayHaveNoSlots lets --slots be 0, for a command that need not compute. It must be set before Resolve.
	MayHaveNoSlots bool

	// These are the values of --cluster and --fleet, or else of their variables.
	clusterPath, chosenFleet string
	// These are the values of --store, --temporal, --slots and --has, before Resolve has checked them.
	flags                    *pflag.FlagSet
	location, address, cores string
	has                      []string
	temporal                 client.Options
	isPrivate                bool // isPrivate tells that the cluster ends with this process.
	// probe caches the time on Temporal's clock, and whether Temporal has room for more polls; see probe.go.
	probe probe
}

// Declare adds the settings' flags to a set. The flags do not take their defaults from the environment, because --help
// prints the defaults, and a URL may hold a password. [Settings.Resolve] reads the environment instead.
func (s *Settings) Declare(flags *pflag.FlagSet) {
	s.flags = flags
	flags.StringVar(&s.clusterPath, "cluster", "",
		"the `file` cluster.json or worker.json that serve has written [SIMSWEEP_CLUSTER]")
	flags.StringVar(&s.location, "store", "",
		"a `folder` or s3://bucket/prefix [SIMSWEEP_STORE] (default ./simsweep-results)")
	flags.StringVar(&s.address, "temporal", "", "Temporal's `host:port` [TEMPORAL_ADDRESS]")
	flags.StringVar(&s.NATS, "nats", "", "NATS's `url` [NATS_URL]")
	flags.StringVar(&s.chosenFleet, "fleet", "", "the `name` of a set of workers [SIMSWEEP_FLEET] (default simsweep)")
	flags.StringVar(&s.cores, "slots", "", "the `number` of cores to use [SIMSWEEP_SLOTS] (default all)")
	flags.StringArrayVar(&s.has, "has", nil,
		"the `counts` that this machine has for model.needs, as in gpu=2,abaqus=1 [SIMSWEEP_HAS]")
	flags.StringArrayVar(&s.Simulators, "simulator", nil,
		"`name=command` of a simulator that may run here, or name=python:FILE:FUNCTION, name=r:FILE:FUNCTION or "+
			"name=run:COMMAND; repeatable")
}

// Resolve takes from the environment each setting that no flag gave, and checks all the settings.
// It contacts no service.
func (s *Settings) Resolve() (err error) {
	setting := func(value, flag, variable string) string {
		if s.flags.Changed(flag) {
			return value
		}
		return strings.TrimSpace(os.Getenv(variable))
	}
	s.NATS = setting(s.NATS, "nats", "NATS_URL")
	s.chosenFleet = setting(s.chosenFleet, "fleet", "SIMSWEEP_FLEET")
	s.Fleet = cmp.Or(s.chosenFleet, "simsweep")
	if !study.ValidName(s.Fleet) {
		return fmt.Errorf("--fleet is %q; it must be letters, digits, - and _", s.Fleet)
	}
	cores := cmp.Or(setting(s.cores, "slots", "SIMSWEEP_SLOTS"), strconv.Itoa(proc.Cores()))
	s.Slots, err = strconv.Atoi(cores)
	fewest := 1
	if s.MayHaveNoSlots {
		fewest = 0
	}
	if err != nil || s.Slots < fewest || s.Slots > 10_000 {
		return fmt.Errorf("--slots is %q; it must be a whole number from %d to 10000", cores, fewest)
	}
	s.Machine, err = capacity.ThisMachine(s.Slots, setting(strings.Join(s.has, ","), "has", "SIMSWEEP_HAS"))
	if err != nil {
		return fmt.Errorf("--has: %w", err)
	}
	if path := setting(s.clusterPath, "cluster", "SIMSWEEP_CLUSTER"); path != "" {
		return s.joinByFlag(path)
	}
	s.location = cmp.Or(setting(s.location, "store", "SIMSWEEP_STORE"), "./simsweep-results")
	s.Store, err = storage.Open(s.location)
	if err != nil {
		return err
	}
	// Temporal's SDK can read an address from a profile in the user's home. That must not send a laptop's study to a
	// cluster by surprise, so the file is read only if the environment asks for it.
	unasked := os.Getenv("TEMPORAL_PROFILE")+os.Getenv("TEMPORAL_CONFIG_FILE") == ""
	s.temporal, err = envconfig.LoadClientOptions(envconfig.LoadClientOptionsRequest{DisableFile: unasked})
	if err != nil {
		return fmt.Errorf("the settings for Temporal: %w", err)
	}
	if s.flags.Changed("temporal") {
		s.temporal.HostPort = s.address
	}
	s.temporal.Namespace = cmp.Or(s.temporal.Namespace, client.DefaultNamespace)
	host := s.temporal.HostPort
	hasCredentials := strings.Contains(host, "@")
	isWebAddress := strings.HasPrefix(host, "http") && strings.Contains(host, "://")
	if hasCredentials || isWebAddress {
		return fmt.Errorf("--temporal is %s; it takes host:port alone, with TEMPORAL_TLS and TEMPORAL_API_KEY for "+
			"the rest", text.Redact(host))
	}
	return nil
}

// StoreLocation returns the folder or bucket that --store or its default names. It is empty under --cluster.
func (s *Settings) StoreLocation() string { return s.location }

// ChosenFleet returns the fleet that --fleet or its variable names, or "" if the user has named none.
func (s *Settings) ChosenFleet() string { return s.chosenFleet }

// temporalAddress returns Temporal's host and port, for messages.
func (s *Settings) temporalAddress() string {
	if s.Cluster != nil {
		return s.Cluster.Addresses[0]
	}
	return s.temporal.HostPort
}

// Clustered reports whether there is an address for Temporal. If so, studies run on a cluster's workers, and otherwise
// in this process.
func (s *Settings) Clustered() bool { return s.temporal.HostPort != "" }

// Namespace returns Temporal's namespace.
func (s *Settings) Namespace() string { return s.temporal.Namespace }

// patience is how long a check waits for a service.
const patience = 4 * time.Second

// CheckStore returns an error unless the store answers.
func (s *Settings) CheckStore(ctx context.Context) error {
	// The store's client repeats a request that has stalled. One lost reply is no outage, so the check allows time for
	// one repeat. It does not wait for the repeat to stall too.
	const storePatience = 2 * patience
	checking, cancel := context.WithTimeout(ctx, storePatience)
	defer cancel()
	var stalled atomic.Pointer[stall.Error]
	// No study's name starts with "-", so this listing is empty and cheap.
	_, err := s.Store.List(stall.WithReporter(checking, stalled.Store), "-")
	// A stall says which request went unanswered and for how long, which is more use than "deadline exceeded".
	if cause := stalled.Load(); cause != nil && errors.Is(err, context.DeadlineExceeded) {
		return cause
	}
	return s.ExplainStoreError(ctx, err)
}

// Temporal returns a client that connects when it is first used. Metrics may be nil.
func (s *Settings) Temporal(logger *slog.Logger, metrics client.MetricsHandler) (client.Client, error) {
	options, retry := s.temporal, backoff.DefaultConfig
	options.Logger = log.NewStructuredLogger(logger)
	options.MetricsHandler = metrics
	// gRPC's own pauses between attempts to connect grow to two minutes. These notice sooner that Temporal is back.
	retry.BaseDelay = 200 * time.Millisecond
	retry.MaxDelay = 2 * time.Second
	// This gives every request a deadline, so that one which gets no answer cannot hang its caller.
	limits := &deadlines{service: "Temporal at " + s.temporalAddress()}
	options.ConnectionOptions.DialOptions = append([]grpc.DialOption{
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: retry, MinConnectTimeout: patience}),
		grpc.WithChainUnaryInterceptor(limits.intercept),
	}, options.ConnectionOptions.DialOptions...)
	// All requests share one connection, so one that has gone silent must soon be replaced.
	// Temporal drops a client that pings more often than every 10 s.
	options.ConnectionOptions.KeepAliveTime = 12 * time.Second
	options.ConnectionOptions.KeepAliveTimeout = 5 * time.Second
	return client.NewLazyClient(options)
}

// CheckTemporal returns an error unless Temporal answers and has the namespace.
func (s *Settings) CheckTemporal(ctx context.Context, c client.Client) error {
	checking, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	_, err := c.WorkflowService().DescribeNamespace(checking, &workflowservice.DescribeNamespaceRequest{
		Namespace: s.Namespace(),
	})
	return s.explainRefusal(ctx, s.temporalError(err), isDeniedByTemporal(err))
}

// temporalError rewords the error of a request to Temporal for the user. It returns nil for nil.
func (s *Settings) temporalError(err error) error {
	if err == nil {
		return nil
	}
	if missing := (*serviceerror.NamespaceNotFound)(nil); errors.As(err, &missing) {
		return fmt.Errorf("there is no namespace %s in Temporal at %s; create it, or set TEMPORAL_NAMESPACE",
			s.Namespace(), s.temporalAddress())
	}
	return fmt.Errorf("cannot reach Temporal at %s: %w", s.temporalAddress(), err)
}
