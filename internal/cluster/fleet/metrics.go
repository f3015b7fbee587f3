package fleet

import (
	"fmt"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"go.temporal.io/sdk/client"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// This file gathers what a worker shows to Prometheus on /metrics.
// Some metrics are the worker's own counts of its work.
// The others come from the Temporal SDK, which reports to a [client.MetricsHandler], and are adapted here.

// metrics holds the worker's own metrics and the SDK's.
type metrics struct {
	registry *prometheus.Registry
	sdk      sync.Map // sdk has a prometheus.Collector for each name and set of tags that the SDK has used.
}

// newMetrics registers the worker's own metrics, which are read from the meter whenever Prometheus asks. The meter is
// the set of counters that the engine raises as it works.
func newMetrics(meter *schedule.Meter, slots int) *metrics {
	m := &metrics{registry: prometheus.NewRegistry()}
	gauge := func(name, help string, value func() float64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "simsweep_" + name, Help: help}, value)
	}
	// The count is multiplied by unit, as when nanoseconds are shown as seconds.
	counter := func(name, help string, count *atomic.Int64, unit float64) prometheus.Collector {
		value := func() float64 { return unit * float64(count.Load()) }
		return prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "simsweep_" + name, Help: help}, value)
	}
	m.registry.MustRegister(
		// m is itself the collector of the SDK's metrics.
		m, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		gauge("slots", "The worker's slots.", func() float64 { return float64(slots) }),
		gauge("slots_busy", "Slots that are computing.", func() float64 { return float64(meter.Busy.Load()) }),
		counter("runs_total", "Runs that ended here, failed ones included.", &meter.Runs, 1),
		counter("run_failures_total", "Runs that failed here.", &meter.Failures, 1),
		counter("simulations_total", "Simulations in the slices that have ended.", &meter.Simulations, 1),
		counter("checkpoints_total", "Checkpoints written.", &meter.Checkpoints, 1),
		counter("checkpoint_seconds_total", "Time spent writing them.", &meter.CheckpointTime, 1e-9),
	)
	return m
}

// Describe implements [prometheus.Collector]. It describes nothing, which turns off the registry's check that each
// metric always has the same labels. The SDK gives one metric different labels at different times.
func (*metrics) Describe(chan<- *prometheus.Desc) {}

// Collect implements [prometheus.Collector] for the SDK's metrics.
func (m *metrics) Collect(to chan<- prometheus.Metric) {
	m.sdk.Range(func(_, series any) bool {
		series.(prometheus.Collector).Collect(to)
		return true
	})
}

// handler returns the handler to which the SDK should report.
func (m *metrics) handler() client.MetricsHandler { return tagged{m, map[string]string{}} }

// tagged implements [client.MetricsHandler]. Its tags become the Prometheus labels of each metric that it returns.
type tagged struct {
	*metrics
	tags map[string]string
}

func (t tagged) WithTags(tags map[string]string) client.MetricsHandler {
	all := maps.Clone(t.tags)
	maps.Copy(all, tags)
	return tagged{t.metrics, all}
}

// series returns the collector that has a name and t's tags, and creates it on first use.
func series[T any](t tagged, name string, create func(prometheus.Opts) T) T {
	id := fmt.Sprint(name, t.tags)
	found, ok := t.sdk.Load(id)
	if !ok {
		found, _ = t.sdk.LoadOrStore(id, create(prometheus.Opts{
			Name: name, Help: "From the Temporal SDK.", ConstLabels: t.tags,
		}))
	}
	return found.(T)
}

func (t tagged) Counter(name string) client.MetricsCounter {
	return counter{series(t, name+"_total", func(o prometheus.Opts) prometheus.Counter {
		return prometheus.NewCounter(prometheus.CounterOpts(o))
	})}
}

func (t tagged) Gauge(name string) client.MetricsGauge {
	return gauge{series(t, name, func(o prometheus.Opts) prometheus.Gauge {
		return prometheus.NewGauge(prometheus.GaugeOpts(o))
	})}
}

func (t tagged) Timer(name string) client.MetricsTimer {
	return timer{series(t, name+"_seconds", func(o prometheus.Opts) prometheus.Histogram {
		return prometheus.NewHistogram(prometheus.HistogramOpts{Name: o.Name, Help: o.Help, ConstLabels: o.ConstLabels})
	})}
}

// These types give Prometheus's metrics the methods that the SDK calls.
type (
	counter struct{ to prometheus.Counter }
	gauge   struct{ to prometheus.Gauge }
	timer   struct{ to prometheus.Histogram }
)

func (c counter) Inc(n int64)          { c.to.Add(float64(n)) }
func (g gauge) Update(v float64)       { g.to.Set(v) }
func (t timer) Record(d time.Duration) { t.to.Observe(d.Seconds()) }
