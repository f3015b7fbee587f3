// Package report makes the page of a study: its summary, its plots and where it came from.
package report

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"sync"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/present/userfile"
)

// A Report is a study as it stood at one moment.
type Report struct {
	status  control.Status
	summary *summary.Summary
	figures []*figure
	// onlySimulates tells that every run is one simulation, so that no decision moves and the spread of runs is that of outcomes.
	onlySimulates bool
	// These are worked out once, however many pages show the report.
	pictures   func() ([]picture, error)
	allCells   func() []summary.Column
	influences func() influenceTable
}

// New reads a study, which may still be running, and makes the plots that fit it.
func New(ctx context.Context, status control.Status) (r *Report, err error) {
	r = &Report{status: status, onlySimulates: status.Study.EveryKind(part.Kind.IsOneSimulation)}
	r.summary, err = summary.Of(ctx, status.Study)
	if err != nil {
		return nil, err
	}
	r.status.Study = r.summary.Study // which is the study's earlier form while a higher budget is unfinished
	r.addCalibration()
	r.addFront()
	if err := r.addSeries(ctx); err != nil {
		return nil, err
	}
	r.addLists()
	if status.Study.Samples > 0 {
		r.addScatters()
	} else {
		r.addSweeps()
	}
	r.addLimitsByCell()
	r.addComparison()
	r.addTipping()
	r.addRounds()
	r.addRisks()
	for _, add := range []func(context.Context) error{r.addScoredOutcomes, r.addTraces, r.addDistributions} {
		if err := add(ctx); err != nil {
			return nil, err
		}
	}
	r.addInputs()
	r.pictures = sync.OnceValues(r.draw)
	r.allCells = sync.OnceValue(func() []summary.Column { return r.columns(r.summary.Shown(math.MaxInt)) })
	r.influences = sync.OnceValue(r.weighKeys)
	return r, nil
}

// WritePlots writes each plot into a folder as SVG, PNG and PDF. If a file that is no plot
// of ours has one of their names, it writes nothing, and returns [userfile.ErrNotOurs].
func (r *Report) WritePlots(dir string) error {
	files := map[string][]byte{}
	for _, f := range r.figures {
		for _, format := range []string{"svg", "png", "pdf"} {
			path := filepath.Join(dir, f.name+"."+format)
			err := userfile.CheckOurs(path, isPlot)
			if err == nil {
				files[path], err = f.render(format)
			}
			if err != nil {
				return err
			}
		}
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	for path, content := range files {
		if err := userfile.Write(path, content); err != nil {
			return err
		}
	}
	return nil
}
