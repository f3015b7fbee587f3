package study

import (
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// Importance samplers, particle filters and ABC write draws that are not equally likely, with a column of weights.
// Without that column they describe the proposal, and not the posterior. So where an unknown is drawn from a file,
// that file is searched for such a column. ABC is approximate Bayesian computation.

// drawWeights has the column of weights that was found for some unknowns of one file, or "" if there is none.
// Its keys are from [drawsID]. A table keeps it, because a stored study's cells are built without their files.
type drawWeights map[string]string

// drawsID names some unknowns of one file, as a key of [drawWeights].
func drawsID(file string, unknowns []string) string {
	return digest(append([]string{file}, unknowns...)...)
}

// weighDraws finds the column of weights, if any, in each file of draws, and tells the unknowns that are drawn from
// that file. It passes over an unknown for which the study states its weights, or states that it has none. It comes
// before the data is read, since it adds columns to that data. The settings are those of the data block.
func (c *Cell) weighDraws(s key.Settings) (drawWeights, error) {
	// These are the model's inputs and unknowns, as the study states them.
	inputs := c.Plan.Problem.Model.Observed()
	// An unknown is open if it is drawn from a file, and the study says nothing about its weights.
	isOpen := func(in *part.Input) bool {
		return in.Unknown != nil && in.File != "" && in.Weights == "" && !in.Unknown.IsUnweighted
	}
	unknownsOf := map[string][]string{}
	for i := range inputs {
		if in := &inputs[i]; isOpen(in) {
			unknownsOf[in.File] = append(unknownsOf[in.File], in.Name)
		}
	}
	found := drawWeights{}
	for _, file := range slices.Sorted(maps.Keys(unknownsOf)) {
		column, err := c.weightsOf(s, file, unknownsOf[file])
		if err != nil {
			return nil, err
		}
		found[drawsID(file, unknownsOf[file])] = column
		if column == "" {
			continue
		}
		for i := range inputs {
			if in := &inputs[i]; isOpen(in) && in.File == file {
				in.Weights = column
			}
		}
		c.setInputs(inputs)
	}
	return found, nil
}

// keepDrawWeights records the columns of weights in the cell's table, to be stored with it.
// A stored study has them already.
func (c *Cell) keepDrawWeights(found drawWeights) {
	// Only a stored study has no folder.
	if c.study.dir == "" || len(found) == 0 {
		return
	}
	// Other cells may share the table, so their entries stay.
	maps.Copy(found, c.Table.DrawWeights)
	c.Table.DrawWeights = found
}

// weightsOf returns the column of weights in a file with draws of some unknowns, or "" if it has none.
func (c *Cell) weightsOf(s key.Settings, file string, unknowns []string) (string, error) {
	for _, t := range c.study.Tables {
		if column, isKnown := t.DrawWeights[drawsID(file, unknowns)]; isKnown {
			return column, nil
		}
	}
	if c.study.dir == "" { // the release that stored the study took all draws as equally likely
		return "", nil
	}
	// The file is about to be read under the data block's filter, so that must be valid.
	if err := c.checkConditions(s.Text("where")); err != nil {
		return "", err
	}
	own := newSource(s, part.Source{File: file})
	for _, name := range unknowns {
		own.options.Columns = append(own.options.Columns, part.Column{Name: name})
	}
	_, read, err := c.readSource(own)
	if err != nil {
		return "", err
	}

	// Only the unknowns' own columns were read, so Skipped has the names of all the file's other columns.
	var sure, doubtful []string
	for _, column := range read.Skipped {
		switch c.judgeWeights(own, column, read.Skipped) {
		case areWeights:
			sure = append(sure, column)
		case mayBeWeights:
			doubtful = append(doubtful, column)
		case areNoWeights:
		}
	}
	path := "model.unknowns." + unknowns[0]
	switch candidates := slices.Concat(sure, doubtful); {
	case len(candidates) == 0:
		return "", nil
	case len(candidates) > 1:
		return "", c.Errorf(path, "is drawn from %s, in which %s may hold the weights of the draws; "+
			"name the right one as its weights, or give it weights: none", file, key.Or(candidates))
	case len(sure) == 0:
		return "", c.Errorf(path, "is drawn from %s, whose column %s does not add up to 1, and may hold the weights "+
			"of the draws or another quantity; give it weights: %[2]s, or weights: none", file, doubtful[0])
	}
	return sure[0], nil
}

// A weightsVerdict says whether a column of a file of draws holds their weights.
type weightsVerdict int

const (
	areNoWeights weightsVerdict = iota
	mayBeWeights
	areWeights
)

// judgeWeights judges one of a file's other columns by its name, and if that leaves doubt by its numbers.
func (c *Cell) judgeWeights(own source, column string, others []string) weightsVerdict {
	name := datafile.Fold(strings.ReplaceAll(column, ".", "_"))
	switch {
	case slices.Contains(logWeightNames, name), slices.Contains(sureWeightNames, name):
		return areWeights
	case !slices.Contains(likelyWeightNames, name):
		return areNoWeights
	}
	own.options.Columns = []part.Column{{Name: column, Optional: true, Labels: part.LabelsIfText}}
	_, read, err := c.readSource(own)
	switch {
	case err != nil: // they may be weights with one bad cell
		return mayBeWeights
	// The column holds texts.
	case read.Labels[0] != nil:
		return areNoWeights
	}
	const rounding = 0.01 // of a total of weights that were written with few digits
	lowest, highest := slices.Min(read.Values), slices.Max(read.Values)
	isFromStan := slices.Contains(others, "lp__") // whose draws are equally likely
	// Equal weights would change nothing. A column with both signs is taken for some other quantity.
	switch {
	case lowest == highest, lowest < 0 && highest > 0:
		return areNoWeights
	case lowest >= 0 && math.Abs(floats.Sum(read.Values)-1) <= rounding:
		return areWeights
	case isFromStan:
		return areNoWeights
	}
	return mayBeWeights
}

// These are names of columns as [datafile.Fold] gives them, with any point taken for an underscore.
var (
	logWeightNames = []string{
		"log_weight", "log_weights", "logweight", "logweights", "log_w", "logw", "log_wt", "logwt", "ln_weight",
		"log_importance_weight", "log_importance_weights",
	}
	sureWeightNames = []string{
		"importance_weight", "importance_weights", "sample_weight", "sample_weights", "particle_weight",
		"posterior_weight", "normalized_weight", "normalised_weight",
	}
	// A model may well have a parameter with one of these names.
	likelyWeightNames = []string{"w", "wt", "wts", "weight", "weights"}
)
