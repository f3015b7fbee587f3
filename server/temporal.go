package main

import (
	"context"
	"crypto/subtle"
	"encoding/base64"
	"net/url"
	"path/filepath"
	"time"

	"go.temporal.io/api/serviceerror"
	"go.temporal.io/server/common/authorization"
	"go.temporal.io/server/common/cluster"
	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/log"
	"go.temporal.io/server/common/membership/static"
	"go.temporal.io/server/common/metrics"
	sqliteplugin "go.temporal.io/server/common/persistence/sql/sqlplugin/sqlite"
	"go.temporal.io/server/common/primitives"
	"go.temporal.io/server/schema/sqlite"
	"go.temporal.io/server/temporal"
	"google.golang.org/protobuf/types/known/durationpb"
)

// This file runs Temporal on a database that is made anew at each start. Nothing migrates Temporal's schema on SQLite,
// and the store has all that is needed to go on with a study.

// temporalServices are the parts of Temporal. Clients reach the frontend. Temporal's own worker uses the internal
// frontend, which like the others admits only the holder of the inner key.
var temporalServices = []primitives.ServiceName{
	primitives.FrontendService, primitives.InternalFrontendService,
	primitives.HistoryService, primitives.MatchingService, primitives.WorkerService,
}

const (
	clusterName = "simsweep"
	namespace   = "default"
	// namespaceID is the same at every start. A worker that reports on a task from before a restart is then told that
	// the task is gone, and not that the namespace is.
	namespaceID = "5c1b7a52-3f0e-4d57-9a41-0e6d2b8c7f19"
	// retention is how long a closed workflow stays in the database, and so bounds the database's size.
	// simsweep reads a closed workflow only to learn at once how a study has ended.
	retention = 10 * time.Minute
)

// startTemporal starts Temporal, and returns the address of its frontend.
func startTemporal(s *settings) (address string, _ error) {
	database, err := createDatabase(s.scratch("temporal.db"))
	if err != nil {
		return "", err
	}
	// The ports are chosen as late as may be, since another program can take one until Temporal listens on it.
	ports, err := freePorts(len(temporalServices))
	if err != nil {
		return "", err
	}
	// With fixed addresses the services need no gossip to find each other, and so open no port for membership.
	hosts := map[primitives.ServiceName]static.Hosts{}
	services := map[string]config.Service{}
	var names []string
	for i, service := range temporalServices {
		hosts[service] = static.SingleLocalHost(onLoopback(ports[i]))
		services[string(service)] = config.Service{RPC: config.RPC{GRPCPort: ports[i], BindOnIP: loopback}}
		names = append(names, string(service))
	}
	address = hosts[primitives.FrontendService].Self

	const storeKey = "sqlite"
	c := &config.Config{
		Global:   config.Global{TLS: temporalTLS(s)},
		Services: services,
		Persistence: config.Persistence{
			// SQLite has one writer, so more shards would gain nothing.
			NumHistoryShards: 1, DefaultStore: storeKey, VisibilityStore: storeKey,
			DataStores: map[string]config.DataStore{storeKey: {SQL: database}},
		},
		ClusterMetadata: &cluster.Config{
			MasterClusterName: clusterName, CurrentClusterName: clusterName, FailoverVersionIncrement: 10,
			ClusterInformation: map[string]cluster.ClusterInformation{
				clusterName: {Enabled: true, InitialFailoverVersion: 1, RPCAddress: address},
			},
		},
	}
	keeper := doorkeeper{header: "Bearer " + s.Secret}
	server, err := temporal.NewServer(
		temporal.WithConfig(c), temporal.ForServices(names), temporal.WithStaticHosts(hosts),
		temporal.WithDynamicConfigClient(dynamicConfig),
		temporal.WithClaimMapper(func(*config.Config) authorization.ClaimMapper { return keeper }),
		temporal.WithAuthorizer(keeper),
		temporal.WithCustomMetricsHandler(metrics.NoopMetricsHandler),
		temporal.WithLogger(log.NewZapLogger(log.BuildZapLogger(log.Config{Level: "error"}))),
	)
	if err != nil {
		return "", err
	}
	return address, server.Start()
}

// createDatabase makes Temporal's database in a new file, with the one namespace in it.
func createDatabase(path string) (*config.SQL, error) {
	database := &config.SQL{
		PluginName: sqliteplugin.PluginName,
		// The name becomes part of a URL, in which a folder's ? or % would have a meaning.
		DatabaseName: (&url.URL{Path: filepath.ToSlash(path)}).EscapedPath(),
		// The file need not survive a crash, and no other process opens it. So SQLite never waits for the disk or for a
		// lock, which also makes it work on a network's file system. A negative cache size is in KiB.
		ConnectAttributes: map[string]string{
			"mode": "rwc", "setup": "true", "synchronous": "off", "journal_mode": "memory",
			"locking_mode": "exclusive", "cache_size": "-65536",
		},
	}
	const isGlobal = false
	space, err := sqlite.NewNamespaceConfig(clusterName, namespace, isGlobal, nil)
	if err != nil {
		return nil, err
	}
	space.Detail.Info.Id = namespaceID
	space.Detail.Config.Retention = durationpb.New(retention)
	return database, sqlite.CreateNamespaces(database, space)
}

// temporalTLS gives the frontend the cluster's certificate, and has all other services use mutual TLS. They listen only
// on loopback, but on a shared machine every user can reach that.
func temporalTLS(s *settings) config.RootTLS {
	encoded := func(pem string) string { return base64.StdEncoding.EncodeToString([]byte(pem)) }
	outer, inner := encoded(s.Certificate), encoded(s.InnerCertificate)
	return config.RootTLS{
		Frontend: config.GroupTLS{
			Server: config.ServerTLS{CertData: outer, KeyData: encoded(s.Key)},
			Client: config.ClientTLS{ServerName: temporalName, RootCAData: []string{outer}},
		},
		Internode: config.GroupTLS{
			Server: config.ServerTLS{
				CertData: inner, KeyData: encoded(s.InnerKey), RequireClientAuth: true, ClientCAData: []string{inner},
			},
			Client: config.ClientTLS{ServerName: innerName, RootCAData: []string{inner}},
		},
	}
}

// A doorkeeper admits to Temporal's frontend whoever shows the secret, and nobody else. Temporal's own authorizer would
// let anybody make its health checks, and would not say why it refuses.
type doorkeeper struct {
	header string // header is the value of the authorization header that a client must send.
}

// GetClaims implements [authorization.ClaimMapper]. A wrong secret gets no role.
func (d doorkeeper) GetClaims(client *authorization.AuthInfo) (*authorization.Claims, error) {
	if subtle.ConstantTimeCompare([]byte(client.AuthToken), []byte(d.header)) != 1 {
		return &authorization.Claims{}, nil
	}
	return &authorization.Claims{System: authorization.RoleAdmin}, nil
}

// Authorize implements [authorization.Authorizer]. The claims are nil if the client has sent no secret. The internal
// frontend gives the role to all of its clients, since they have passed mutual TLS.
func (doorkeeper) Authorize(
	_ context.Context, claims *authorization.Claims, _ *authorization.CallTarget,
) (authorization.Result, error) {
	switch {
	case claims == nil:
		return authorization.Result{}, serviceerror.NewPermissionDenied("the secret is missing", "")
	case claims.System != authorization.RoleAdmin:
		return authorization.Result{}, serviceerror.NewPermissionDenied("the secret is wrong", "")
	}
	return authorization.Result{Decision: authorization.DecisionAllow}, nil
}
