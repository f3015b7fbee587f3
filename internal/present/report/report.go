// Package report makes the HTML page of a study, with its summary, its plots and its provenance. The same content
// serves as a file that stands alone and as a live page of package ui. The plots can also be written as image files.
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

// A Report holds the summary and the plots of a study as it stood at one moment.
type Report struct {
	status  control.Status
	summary *summary.Summary
	figures []*figure
	// onlySimulates tells that every run is one simulation. No decision then moves during a run, and the spread
	// between runs is the spread of single outcomes.
	onlySimulates bool
	// These functions compute their results once, however many pages show the report.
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
	// If the user has raised a finished study's budget and the new runs have not ended, the summary describes the
	// study as it finished before. The plots must show the same results.
	r.status.Study = r.summary.Study

	// Each of these calls adds its figures only if they apply to the study. The page shows them in this order. The
	// front is the Pareto front of a trade-off, and the lists are the decision's variables that are lists.
	r.addCalibration()
	r.addFront()
	if err := r.addSeries(ctx); err != nil {
		return nil, err
	}
	r.addLists()
	// The cells of a study with samples lie on no grid, so no curve can join them.
	if status.Study.Samples > 0 {
		r.addScatters()
	} else {
		r.addSweeps()
	}
	// The comparison shows each cell's difference from the best. The rounds show where a study with until spent its
	// runs, and the risks show each cell's mean against its risk.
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

	// A page that is served asks for these at every request. The pictures are the rendered figures, allCells is the
	// table that is sorted and filtered, and influences is the table of which swept keys matter.
	r.pictures = sync.OnceValues(r.draw)
	r.allCells = sync.OnceValue(func() []summary.Column { return r.columns(r.summary.Shown(math.MaxInt)) })
	r.influences = sync.OnceValue(r.tabulateInfluences)
	return r, nil
}

// WritePlots writes each plot into a folder as SVG, PNG and PDF. It replaces only plots that simsweep wrote. If any
// other file has one of the names, it writes nothing, and returns [userfile.ErrNotOurs].
func (r *Report) WritePlots(dir string) error {
	// Check and render every file before writing the first, so that a refusal leaves the folder as it was.
	files := map[string][]byte{}
	for _, f := range r.figures {
		for _, format := range []string{"svg", "png", "pdf"} {
			path := filepath.Join(dir, f.name+"."+format)
			// isPlot recognises a file that simsweep has written as a plot.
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
