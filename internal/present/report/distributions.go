package report

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// This file plots distributions: box plots of how the runs of each cell ended, histograms of single simulations, and
// histograms that check the coverage of a method's confidence intervals.

// mostRuns is the most runs of one cell that are read for these plots.
const mostRuns = 5000

// A sample holds the values that runs have in one column of the final table. Its keys are the cells' indexes.
type sample map[int]plotter.Values

// readSamples reads a sample for each of the columns that the final table has, from the first runs of the given cells.
func (r *Report) readSamples(ctx context.Context, columns []string, cells []int) (map[string]sample, error) {
	s := r.status.Study
	columns = slices.DeleteFunc(slices.Clone(columns), func(column string) bool {
		return !slices.Contains(s.Final, column)
	})
	samples := map[string]sample{}
	if len(columns) == 0 {
		return samples, nil
	}
	for _, column := range columns {
		samples[column] = sample{}
	}
	return samples, s.Only(columns...).Each(ctx, record.Final, func(rows *record.Rows) error {
		for c, column := range columns {
			for i, v := range rows.Numbers[c] {
				// A missing, infinite or enormous value cannot be put on an axis.
				if drawable(v) && rows.Replication[i] <= mostRuns {
					samples[column][rows.Cell] = append(samples[column][rows.Cell], v)
				}
			}
		}
		return nil
	}, cells...)
}

// addDistributions plots how the runs of each cell ended.
func (r *Report) addDistributions(ctx context.Context) error {
	s := r.status.Study
	// A large study is thinned out evenly, and the note says so in the caption.
	cells, note := r.pickCells(mostCells)
	runsNote := ""
	if slices.ContainsFunc(cells, func(i int) bool { return s.RunsOf(i) > mostRuns }) {
		runsNote = fmt.Sprintf(" Only the first %s of a cell are shown.", text.Count(mostRuns, "run"))
	}
	// Searches differ in their decisions. If each run is one simulation, the decision is fixed, and the objective and
	// the outputs are plotted instead.
	columns := r.plottedDecision()
	if r.onlySimulates {
		columns = r.plottedOutcomes()
	}
	// These columns judge a run's result, where the study has them. true_value is the exact objective at the decision,
	// post_value is its mean in the post-replications, and z_score is the error of the estimate in standard errors.
	for _, column := range []string{"true_value", "post_value", "z_score"} {
		if s.Has(column) {
			columns = append(columns, column)
		}
	}
	samples, err := r.readSamples(ctx, columns, cells)
	if err != nil {
		return err
	}
	for _, column := range columns {
		chosen := r.summary.Answer.Cell
		if r.onlySimulates && chosen >= 0 && r.isInAnswer(chosen, column) {
			r.addOutcomes(chosen, column, samples[column][chosen], runsNote)
		}
		// The z-scores get plots of their own, below. With one replication a box would have only one value.
		if column != "z_score" && len(samples[column]) > 0 && s.Replications > 1 {
			r.addBoxes(column, cells, samples[column], note+runsNote)
		}
	}
	const leastScores, mostCoveragePlots = 10, 6
	scored := slices.DeleteFunc(cells, func(i int) bool { return len(samples["z_score"][i]) < leastScores })
	shown := summary.Spread(scored, mostCoveragePlots)
	for _, i := range shown {
		r.addCoverage(i, samples["z_score"][i], shownOf(len(shown), len(s.Cells), "cells")+runsNote)
	}
	return nil
}

// isInAnswer reports whether a column is the objective, or has a limit. Only those columns get a histogram of the
// chosen cell's single simulations.
func (r *Report) isInAnswer(cell int, column string) bool {
	return column == r.plottedOutcomes()[0] || r.summary.Cells[cell].LimitsOn(column) != nil
}

// addBoxes adds a plot of one column, with a horizontal box for each cell. The note is added to the caption.
func (r *Report) addBoxes(column string, cells []int, values sample, note string) {
	const mostOutliers = 25 // for each cell
	const boxWidth = 11     // in points
	name := r.summary.Name(column)
	title := "How " + name + " varies between runs"
	if r.onlySimulates {
		title = "The spread of " + name + " between simulations"
	}
	f := r.newFigure("final-"+column, title, "The median and quartiles, with outliers as circles."+note, name, "cell")
	omitted := 0
	for row, i := range cells {
		// The rows go downwards, so their heights are negative.
		box, err := plotter.NewBoxPlot(boxWidth, float64(-row), values[i])
		if err != nil { // The cell has no values.
			continue
		}
		// Thin the outliers evenly in their order of size.
		slices.SortFunc(box.Outside, func(a, b int) int { return cmp.Compare(box.Value(a), box.Value(b)) })
		omitted += max(len(box.Outside)-mostOutliers, 0)
		box.Outside = summary.Spread(box.Outside, mostOutliers)
		box.Horizontal = true
		box.FillColor = faint(skyBlue, 130)
		box.GlyphStyle.Radius = 1.8
		box.WhiskerStyle.Dashes = nil
		f.Add(box)
		// A reading is the tooltip of a point.
		f.readings.add(box.Median, float64(-row), "%s: median %.4g, quartiles %.4g and %.4g",
			r.cellName(i), box.Median, box.Quartile1, box.Quartile3)
		for _, k := range box.Outside {
			f.readings.add(box.Value(k), float64(-row), "%s: %.4g", r.cellName(i), box.Value(k))
		}
	}
	f.noteOmitted(omitted, "outlier", "between those that are")
	r.labelCellRows(f, cells)
}

// addOutcomes plots a histogram of what single simulations of one decision gave, with their mean and any limit.
// It adds nothing if the values are few or all the same.
func (r *Report) addOutcomes(cell int, column string, values []float64, note string) {
	const leastValues, mostBins = 20, 30
	if len(values) < leastValues {
		return
	}
	values = slices.Sorted(slices.Values(values))
	lo, hi := values[0], values[len(values)-1]
	if hi-lo <= 1e-9*math.Abs(hi) {
		return
	}
	name := r.summary.Name(column)
	at := func(share float64) float64 { return stat.Quantile(share, stat.LinInterp, values, nil) }
	caption := fmt.Sprintf("Of %s, 90%% lie between %.4g and %.4g.",
		text.Count(len(values), "simulation"), at(0.05), at(0.95))
	title := "Single outcomes of " + name
	if label := r.summary.Label(cell); label != "" {
		title += ", with " + label
	}
	f := r.newFigure("outcomes-"+column, title, caption+note, name, "share of simulations")
	bins := min(int(3*math.Cbrt(float64(len(values)))), mostBins) // The usual rules also grow as the cube root.
	// The heights add up to 1, so each is a share of the simulations.
	f.addHistogram(values, lo, hi, bins, 1)
	mean := rule{at: stat.Mean(values, nil), isVertical: true, LineStyle: draw.LineStyle{Color: vermilion, Width: 1.6}}
	f.Add(mean)
	f.addToLegend(fmt.Sprintf("mean %.4g", mean.at), mean)
	// The lines of the limits are vertical, since the outcome is on the horizontal axis.
	r.addLimits(f, column, []int{cell}, true)
}

// addScoredOutcomes plots a histogram of the objective at a decision that a search found. The values are the
// post-replications of one run: the recommended run of the answer's cell, with the first run or cell as the default.
func (r *Report) addScoredOutcomes(ctx context.Context) error {
	s := r.status.Study
	// Only a study that is marked as scored keeps its runs' post-replications.
	if !s.Scored {
		return nil
	}
	cell := max(r.summary.Answer.Cell, 0)
	replication := 1
	if best := r.summary.Cells[cell].Recommended; best != nil {
		replication = best.Replication
	}
	scores, err := s.Scores(ctx, cell, replication)
	if scores == nil {
		return err
	}
	outcomes := slices.DeleteFunc(scores.Outcomes(), func(v float64) bool { return !drawable(v) })
	floats.Scale(s.Cells[cell].Sign(), outcomes) // Scores are stored as costs. This restores the objective's own sign.
	r.addOutcomes(cell, "value", outcomes, fmt.Sprintf(" They are at the decision of replication %d.", replication))
	return nil
}

// addHistogram adds count bars from lo to hi, which must hold all the values. The bars' heights add up to total.
func (f *figure) addHistogram(values []float64, lo, hi float64, count int, total float64) *plotter.Histogram {
	step := (hi - lo) / float64(count)
	counts := make([]int, count)
	for _, v := range values {
		counts[min(int((v-lo)/step), count-1)]++
	}
	bars := &plotter.Histogram{
		Width: step, FillColor: faint(skyBlue, 170), LineStyle: draw.LineStyle{Color: blue, Width: 0.5},
	}
	for i, n := range counts {
		bin := plotter.HistogramBin{
			Min: lo + float64(i)*step, Max: lo + float64(i+1)*step, Weight: total * float64(n) / float64(len(values)),
		}
		bars.Bins = append(bars.Bins, bin)
		f.readings.add(bin.Min+step/2, bin.Weight, "%.4g to %.4g: %s", bin.Min, bin.Max, text.Count(n, ""))
	}
	f.Add(bars)
	f.Y.Min = 0
	return bars
}

// addCoverage plots a cell's standardised errors, which are standard normal if its intervals are right.
func (r *Report) addCoverage(cell int, z []float64, note string) {
	// The axis covers at least four standard errors on each side, and the bars are scaled to be a density.
	lo := min(-4, math.Floor(slices.Min(z)))
	hi := max(4, math.Ceil(slices.Max(z)))
	count := min(max(int((hi-lo)*math.Cbrt(float64(len(z)))/2.5), 10), 60)
	title := strings.TrimSuffix("Standardised estimates: "+r.summary.Label(cell), ": ")
	// The column "covered" is 1 if a run's interval held the exact value, so its mean is the coverage.
	caption := fmt.Sprintf("Coverage %s over %d runs. Sound intervals put the bars under the normal curve.",
		summary.Proportion(r.summary.Mean(cell, "covered")), r.summary.Statistic(cell, "covered").N)
	f := r.newFigure(fmt.Sprintf("coverage-%d", cell+1), title, caption+note,
		"(value − exact value) / standard error", "density")
	bars := f.addHistogram(z, lo, hi, count, float64(count)/(hi-lo))
	normal := &plotter.Line{LineStyle: draw.LineStyle{Color: vermilion, Width: 1.6}}
	for x := -4.0; x <= 4; x += 0.125 {
		normal.XYs = append(normal.XYs, plotter.XY{X: x, Y: distuv.UnitNormal.Prob(x)})
	}
	f.Add(normal)
	f.addToLegend("runs", bars)
	f.addToLegend("normal", normal)
}
