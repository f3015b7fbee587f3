package services

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/nats-io/nats.go"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"google.golang.org/grpc"

	"github.com/simsweep/simsweep/internal/cluster/clusterfile"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/storage"
)

// This file takes the settings from a cluster file, which "simsweep serve" writes and --cluster names. The file's
// secrets go straight to the clients. They are never put in the environment, where a simulator would inherit them.

// Join points the settings at the cluster of a file. Its store, Temporal and NATS replace those that the settings had.
// It contacts no service.
func (s *Settings) Join(path string) error {
	f, err := clusterfile.Read(path)
	if err != nil {
		return err
	}
	if f.Store != "" {
		s.Store, err = storage.Open(f.Store)
	} else {
		s.Store, err = storage.OpenServer(storage.Server{
			Address: f.Addresses[0], Bucket: clusterfile.Bucket, AccessKey: clusterfile.Bucket, SecretKey: f.Secret,
			TLS: f.TLS(clusterfile.StoreName), Dial: f.Dial,
		})
	}
	if err != nil {
		return err
	}
	s.Cluster = f
	s.Fleet = cmp.Or(s.chosenFleet, f.Fleet, s.Fleet)
	s.NATS = cmp.Or(f.NATS, "tls://"+f.Addresses[0])
	dial := func(ctx context.Context, _ string) (net.Conn, error) { return f.Dial(ctx, new(net.Dialer)) }
	s.temporal = client.Options{
		// With this scheme gRPC leaves the host's name to our dialer, and does not look it up itself.
		HostPort: "passthrough:///" + f.Addresses[0], Namespace: client.DefaultNamespace,
		Credentials: client.NewAPIKeyStaticCredentials(f.Secret),
		ConnectionOptions: client.ConnectionOptions{
			TLS: f.TLS(clusterfile.TemporalName), DialOptions: []grpc.DialOption{grpc.WithContextDialer(dial)},
		},
	}
	return nil
}

// JoinPrivate is [Settings.Join] for a cluster that this process has started for itself, and that ends with it.
func (s *Settings) JoinPrivate(path string) error {
	s.isPrivate = true
	return s.Join(path)
}

// Joined returns new settings for the cluster of a file, with the machine and the fleet of these.
func (s *Settings) Joined(path string) (*Settings, error) {
	joined := &Settings{Fleet: s.Fleet, chosenFleet: s.chosenFleet, Slots: s.Slots, Machine: s.Machine}
	return joined, joined.Join(path)
}

// joinByFlag joins the cluster that --cluster or SIMSWEEP_CLUSTER names. The file takes precedence over the variables
// for single services, which a shell may have set long ago. A flag for one of them contradicts the file, and is
// refused.
func (s *Settings) joinByFlag(path string) error {
	source, remedy := "--cluster", "leave one of them out"
	if !s.flags.Changed("cluster") {
		source, remedy = "SIMSWEEP_CLUSTER", "leave the flag out, or add --cluster= to use no cluster"
	}
	for _, flag := range []string{"store", "temporal", "nats"} {
		if s.flags.Changed(flag) {
			return fmt.Errorf("%s and --%s both say where to connect; %s", source, flag, remedy)
		}
	}
	if err := s.Join(path); err != nil {
		return fmt.Errorf("%s: %w", source, err)
	}
	return nil
}

// ClusterID returns the identity of the cluster that a file has named, or "" if there is no such file.
func (s *Settings) ClusterID() string {
	if s.Cluster == nil {
		return ""
	}
	if s.isPrivate {
		return record.PrivateCluster + s.Cluster.ID()
	}
	return s.Cluster.ID()
}

// ConnectNATS connects to NATS, whose URL the settings must have.
func (s *Settings) ConnectNATS(ctx context.Context) (*stream.Bus, error) {
	f := s.Cluster
	if f == nil || f.NATS != "" {
		return stream.Connect(ctx, s.NATS)
	}
	bus, err := stream.ConnectWith(ctx, s.NATS, nats.Token(f.Secret), nats.Secure(f.TLS(clusterfile.NATSName)),
		nats.TLSHandshakeFirst(), nats.SetCustomDialer(natsDialer{f}), nats.SkipHostLookup())
	return bus, s.explainRefusal(ctx, err, errors.Is(err, nats.ErrAuthorization))
}

// A natsDialer is the form in which NATS's client takes a way to connect.
type natsDialer struct{ *clusterfile.File }

func (d natsDialer) Dial(_, _ string) (net.Conn, error) {
	return d.File.Dial(context.Background(), &net.Dialer{Timeout: patience})
}

// A Refusal tells that a cluster file does not admit this process to the cluster at its address. Unlike an outage it
// does not pass, so nothing should try again. It matches [storage.ErrDenied].
type Refusal struct{ cause string }

func (r *Refusal) Error() string {
	return r.cause + "; copy that file again from the folder of simsweep serve"
}

func (*Refusal) Unwrap() error { return storage.ErrDenied }

// explainRefusal returns a [*Refusal] in place of the error of a request, if the cluster file is to blame for it.
// It also rewords a failure to connect. isDenial tells that the server has answered, and has not accepted the secret.
func (s *Settings) explainRefusal(ctx context.Context, err error, isDenial bool) error {
	f := s.Cluster
	if err == nil || f == nil {
		return err
	}
	if isDenial {
		return &Refusal{fmt.Sprintf("the cluster at %s has refused the secret in %s", f.Addresses[0], f.Path)}
	}
	// Each client words a failed handshake in its own way, so we make one ourselves. It also finds the cluster again,
	// should another of its addresses now be the one that works.
	const greetingPatience = 2 * time.Second
	ctx, cancel := context.WithTimeout(ctx, greetingPatience)
	defer cancel()
	if cause := f.Find(ctx); errors.Is(cause, clusterfile.ErrStranger) {
		return &Refusal{cause.Error()}
	}
	// The user knows of a cluster, and not of the S3 server that happens to be asked first.
	if failure, ok := errors.AsType[*net.OpError](err); ok && failure.Op == "dial" {
		return fmt.Errorf("cannot reach the cluster at %s (%w); check that simsweep serve runs there",
			f.Addresses[0], failure.Err)
	}
	return err
}

// ExplainStoreError returns a [*Refusal] in place of an error of the cluster's own store, if the cluster file is to
// blame for it, and says so if the cluster is down. It returns any other error as it is.
func (s *Settings) ExplainStoreError(ctx context.Context, err error) error {
	if s.Cluster == nil || s.Cluster.Store != "" {
		return err
	}
	return s.explainRefusal(ctx, err, errors.Is(err, storage.ErrWrongKey))
}

// isDeniedByTemporal reports whether Temporal has answered that it does not accept the credentials.
func isDeniedByTemporal(err error) bool {
	_, denied := errors.AsType[*serviceerror.PermissionDenied](err)
	return denied
}
