package tabulate

import (
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/exact"
	"github.com/simsweep/simsweep/internal/run/followup"
)

// This file has the rules by which [Columns] says which columns a cell has, and what they are called. The entries in
// columns.go are built from these functions, and nothing else calls most of them. A pattern is an entry's name, which
// may have a placeholder such as # or OUTPUT. In a [Layout], finder finds the cell's ranges, and solution is the
// model's closed form, or nil.

// A namer lists a cell's columns of one kind, given the kind's pattern. A column's place in the list is the index that
// its value is read with. So a column that is left out stays in the list, as "".
type namer func(l *Layout, pattern string) []string

// A condition is a fact about a cell.
type condition func(*Layout) bool

// always gives every cell one column.
func always(_ *Layout, pattern string) []string { return []string{pattern} }

// when gives one column to a cell that meets a condition.
func when(holds condition) namer { return only(holds, always) }

// only gives the columns of another namer to a cell that meets a condition, and none to other cells.
func only(holds condition, names namer) namer {
	return func(l *Layout, pattern string) []string {
		if !holds(l) {
			return nil
		}
		return names(l, pattern)
	}
}

// ifOffered gives one column to a cell whose method or belief fills it.
func ifOffered(l *Layout, pattern string) []string {
	if !l.offers(pattern) {
		return nil
	}
	return []string{pattern}
}

func (l *Layout) offers(name string) bool {
	return slices.Contains(l.cell.Method.Columns, name) || slices.Contains(l.cell.Belief.Columns, name)
}

// numbered gives a cell so many columns, with 1, 2 and so on in place of the pattern's #.
func numbered(count func(*Layout) int) namer {
	return func(l *Layout, pattern string) (names []string) {
		for i := range count(l) {
			names = append(names, strings.Replace(pattern, "#", strconv.Itoa(i+1), 1))
		}
		return names
	}
}

// unlessTaken leaves out those of another namer's columns whose names the study uses for something of its own.
func unlessTaken(names namer) namer {
	return func(l *Layout, pattern string) []string {
		taken := slices.Concat(l.cell.Problem.Model.Outputs, perVariable(l, ""), l.cell.Swept)
		list := names(l, pattern)
		for i, name := range list {
			if slices.Contains(taken, name) {
				list[i] = ""
			}
		}
		return list
	}
}

// perVariable gives a column to each coordinate of the named variables, unless the sweep has one for it already.
func perVariable(l *Layout, _ string) (names []string) {
	for _, variable := range l.cell.Problem.Region.Variables {
		for i := range variable.Len() {
			name := variable.Column(i)
			if slices.Contains(l.cell.Swept, name) {
				name = ""
			}
			names = append(names, name)
		}
	}
	return names
}

// perOutput gives a column to each of the model's outputs, with its name in place of the pattern's OUTPUT.
// A calibration has none: it simulates many conditions, so an output has no one mean.
func perOutput(l *Layout, pattern string) (names []string) {
	if l.cell.Method.Kind.Calibrates() {
		return nil
	}
	for _, output := range l.cell.Problem.Model.Outputs {
		names = append(names, strings.Replace(pattern, "OUTPUT", output, 1))
	}
	return names
}

// perAside gives a column to each of the wanted asides that a cell has. It has the aside's name and a suffix.
func perAside(suffix string, wanted ...string) namer {
	return func(l *Layout, _ string) []string {
		names := make([]string, len(l.cell.Problem.Asides))
		for k, aside := range l.cell.Problem.Asides {
			if slices.Contains(wanted, aside.Column) {
				names[k] = aside.Column + suffix
			}
		}
		return names
	}
}

// perTailLimit gives a numbered column to each limit that is on a tail.
func perTailLimit(l *Layout, pattern string) []string {
	names := numbered(limits)(l, pattern)
	for k, limit := range l.cell.Problem.Limits {
		if !limit.Tail.Exists() {
			names[k] = ""
		}
	}
	return names
}

// perInputShare gives a column to each input's share of the variance, with its name in place of the pattern's INPUT.
func perInputShare(l *Layout, pattern string) (names []string) {
	if !followup.HasVarianceShares(l.cell) {
		return nil
	}
	for _, input := range l.cell.Problem.Model.Samplers {
		name := strings.Replace(pattern, "INPUT", input.Name, 1)
		if name == "input_share" { // another kind of column has that name
			name = ""
		}
		names = append(names, name)
	}
	return names
}

// The counts for numbered.

func limits(l *Layout) int     { return len(l.cell.Problem.Limits) }
func parameters(l *Layout) int { return l.cell.Parameters() }

func unnamedCoordinates(l *Layout) int {
	if l.cell.Problem.Region.Variables != nil {
		return 0
	}
	return l.cell.Dimension()
}

func gradientCoordinates(l *Layout) int {
	if !l.offers("gradient") {
		return 0
	}
	return l.cell.Dimension()
}

// recordedRegressors is for a run that is one simulation. It records its draw of θ, so that the runs of its cell can
// later be regressed on theirs.
func recordedRegressors(l *Layout) int {
	if !l.cell.IsOneSimulation() {
		return 0
	}
	return len(l.finder.Regressors)
}

// The conditions.

func hasObjective(l *Layout) bool        { return l.cell.HasObjective() }
func hasPostReplications(l *Layout) bool { return l.cell.Post > 0 }
func hasRanges(l *Layout) bool           { return l.finder.FindsInEachRun() }
func hasObjectiveRange(l *Layout) bool   { return hasRanges(l) && hasObjective(l) }
func hasTrueValue(l *Layout) bool        { return l.solution != nil }
func hasOptimum(l *Layout) bool          { return l.solution != nil && l.solution.Optimum != nil }

// hasChanceKept reports whether the cell has limits that hold or fail at each θ, as those on a tail do not.
func hasChanceKept(l *Layout) bool {
	return hasRanges(l) && l.cell.Problem.Limits != nil && !part.RarestTail(l.cell.LimitSpecs()).Exists()
}

// hasMeans reports whether a run's measures are means over several simulations, which have standard errors.
func hasMeans(l *Layout) bool { return !l.cell.IsOneSimulation() }

// hasSeed reports whether a run has just one seed, which no swept key of that name stands for.
func hasSeed(l *Layout) bool {
	return l.cell.IsOneSimulation() && !slices.Contains(l.cell.Swept, "seed")
}

// skipsObjectives reports whether the method measures its decision, and leaves out simulations with no objective.
func skipsObjectives(l *Layout) bool {
	return l.cell.Problem.Missing.Skip && l.cell.Method.Measures && hasMeans(l)
}

// hasKnownTarget reports whether the method gives an interval for something that is known exactly.
func hasKnownTarget(l *Layout) bool {
	// A method with OfOptimum estimates the optimal value. Any other method's interval is for the risk at its own
	// decision.
	if l.cell.Method.OfOptimum {
		return hasOptimum(l)
	}
	// IsRisk tells that this risk has a closed form.
	return l.offers("ci_low") && exact.IsRisk(l.cell)
}
