package fleet

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// serveHTTP serves the worker's HTTP endpoints in the background, until stop is called:
//
//   - /healthz is the liveness probe. It succeeds for as long as the process answers.
//   - /readyz is the readiness probe. It fails, with the reason, while the worker is starting or stopping, or cannot
//     reach Temporal, the store or NATS.
//   - /metrics has the metrics for Prometheus.
//   - /demand tells an autoscaler how many slots the whole fleet could use.
func (w *Worker) serveHTTP(ctx context.Context, m *metrics) (stop func(), _ error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", w.Listen)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(out http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprintln(out, "ok")
	})
	mux.HandleFunc("GET /readyz", func(out http.ResponseWriter, _ *http.Request) {
		// The worker checks its services in the background, and keeps the latest problem. So the probe never waits for
		// one.
		if problem := *w.health.problem.Load(); problem != nil {
			http.Error(out, problem.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintln(out, "ok")
	})
	mux.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{
		// One metric that cannot be gathered must not hide the others.
		ErrorHandling: promhttp.ContinueOnError,
	}))
	mux.Handle("GET /demand", &demandHandler{measure: w.measureDemand})
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // Serve returns an error when the server is closed.
	return func() { _ = server.Close() }, nil
}
