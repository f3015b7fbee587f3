package study

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/text"
)

// This file decides when two cells, or two studies, are the same. A cell is identified by a digest of its settings.
// When a study is run under the name of a stored one, [Study.Match] decides whether the stored runs can be kept.

// settings holds, as text, each of a cell's values that differs from its default, under its dotted key.
type settings map[string]string

// digest returns a hash of the settings whose keys begin with any of the prefixes. With prefixes, it can identify one
// part of a cell, such as its data, which other cells may share.
func (s settings) digest(prefixes ...string) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(s)) {
		if slices.ContainsFunc(prefixes, func(p string) bool { return strings.HasPrefix(name, p) }) {
			parts = append(parts, name, s[name])
		}
	}
	return digest(parts...)
}

// digest returns the first 8 bytes of a hash of some texts, in hexadecimal. The texts are quoted, so that moving the
// boundary between two of them changes the hash.
func digest(parts ...string) string {
	return fmt.Sprintf("%.8x", sha256.Sum256(fmt.Appendf(nil, "%q", parts)))
}

// digestNumbers returns the first 16 bytes of a hash of some numbers, in hexadecimal. It identifies a table of data by
// what was read, whatever the file's name or format.
func digestNumbers(values []float64) string {
	h := sha256.New()
	const chunkSize = 1 << 14 // binary.Write copies what it is given, so a large table goes in pieces
	for piece := range slices.Chunk(values, chunkSize) {
		_ = binary.Write(h, binary.LittleEndian, piece) // writing to a hash never fails
	}
	return fmt.Sprintf("%.16x", h.Sum(nil))
}

// compare calls note, as it would Printf, with a line for each setting that differs.
func compare(before, after settings, note func(string, ...any)) {
	all := maps.Clone(before)
	maps.Copy(all, after)
	show := func(v string) string { return text.Clip(cmp.Or(v, "the default"), 60) }
	for _, name := range slices.Sorted(maps.Keys(all)) {
		switch {
		case before[name] == after[name]:
		case name == "data.file": // this setting is a digest, which would mean nothing to the user
			note("data.file: its numbers have changed")
		default:
			note("%s: was %s, now %s", name, show(before[name]), show(after[name]))
		}
	}
}

// A Match says how a study takes over the runs of the stored study of the same name.
type Match struct {
	// Cells has, for each stored cell, its index in the new study, or else [Dropped].
	Cells []int
	// NewFormulas tells that the objective or the limits have changed, and must be worked out again
	// from stored outputs.
	NewFormulas bool
	// Raised tells, for each stored cell, whether its runs go on under a higher budget.
	Raised []bool
}

// Dropped stands for the index of a stored cell that the new study does not have.
const Dropped = -1

// simulatorKeys are the keys that say which code a user's simulator runs and how its results are read. A fix of the
// simulator may change them.
var simulatorKeys = []string{
	"model.python", "model.r", "model.run", "model.command", "model.simulator", "model.templates", "model.read",
	"model.draws", "model.outputs", "model.series", "model.version", "model.requirements",
}

// takeSimulator moves the settings of [simulatorKeys], and of any keys within those, out of s.
func (s settings) takeSimulator() settings {
	taken := settings{}
	for name, value := range s {
		// The order of model.read's patterns is held under model.read[1] and so on.
		path, _, _ := strings.Cut(name, "[")
		if slices.ContainsFunc(simulatorKeys, func(key string) bool { return strings.HasPrefix(path+".", key+".") }) {
			taken[name] = value
			delete(s, name)
		}
	}
	return taken
}

// judgingKeys are the keys that say only how a simulation's outputs are judged.
var judgingKeys = []string{
	"decision.objective", "decision.goal", "decision.constraints", "decision.assurance", "decision.tradeoff",
	"decision.missing", "decision.missing_in_limits",
}

// simulatesAs reports whether the stored runs of another cell can be judged by this one's formulas.
func (c *Cell) simulatesAs(other *Cell) bool {
	own, theirs := &c.Plan.Problem, &other.Plan.Problem
	// CanRejudge tells that a run's stored row has all that the simulator gave. Both cells must also simulate the same
	// decision, if any, and have the same outputs.
	return c.Plan.Layout().CanRejudge() && other.Plan.Layout().CanRejudge() &&
		own.Excluded == theirs.Excluded && slices.Equal(own.Region.Start, theirs.Region.Start) &&
		own.Model.NoValue == theirs.Model.NoValue && slices.Equal(own.Model.OutputNames(), theirs.Model.OutputNames())
}

// Match checks that the runs of the stored study old are still valid for s. They are if s only adds replications, cells
// or budget, drops swept values, changes its until, or changes formulas that can be applied to the stored outputs.
// Otherwise Match returns a [Changed] that lists the differences.
func (s *Study) Match(old *Study) (*Match, error) { return s.match(old, false) }

// MatchFixed is [Study.Match] for a study whose simulator has been fixed, and so may also be started in another way.
func (s *Study) MatchFixed(old *Study) (*Match, error) { return s.match(old, true) }

// differences are lines for a [Changed].
type differences []string

// note adds a line as Printf would make it, unless the list has that line or is long already.
func (d *differences) note(format string, args ...any) {
	const most = 20
	if line := fmt.Sprintf(format, args...); !slices.Contains(*d, line) && len(*d) < most {
		*d = append(*d, line)
	}
}

func (s *Study) match(old *Study, isFixed bool) (*Match, error) {
	// The differences in the simulator and the dropped values are kept apart, since those alone may be allowed.
	var differ, ofSimulator, dropped differences
	note := differ.note
	if s.Replications < old.Replications {
		note("replications: was %d, now %d", old.Replications, s.Replications)
	}
	// Keys names the columns in which the cells differ: first the scenarios', and then the swept keys. If those have
	// changed, no cell can be matched with another.
	if had, has := old.Keys[:old.ScenarioKeys], s.Keys[:s.ScenarioKeys]; !slices.Equal(had, has) {
		note("scenarios: had the columns [%s], now [%s]", strings.Join(had, ", "), strings.Join(has, ", "))
		return nil, &Changed{Name: s.Name, Differences: differ}
	}
	if !slices.Equal(s.Keys, old.Keys) {
		note("sweep: was over [%s], now over [%s]", strings.Join(old.Keys, ", "), strings.Join(s.Keys, ", "))
		return nil, &Changed{Name: s.Name, Differences: differ}
	}
	if old.Until != nil && s.Until == nil {
		note("until: cannot be taken away")
	}
	// Raising samples keeps the earlier cells, since they are the first points of one sequence. Lowering it, or
	// changing from a grid to samples, is refused.
	if s.Samples < old.Samples || s.Samples > 0 && old.Samples == 0 {
		note("samples: was %d, now %d", old.Samples, s.Samples)
		return nil, &Changed{Name: s.Name, Differences: differ}
	}
	// A new swept value shifts the cells' indexes, so cells are matched by their labels.
	places := map[string]int{}
	for i := range s.Cells {
		_, labels := s.cells.row(i)
		places[fmt.Sprintf("%q", labels)] = i
	}
	match := &Match{Cells: make([]int, old.Cells), Raised: make([]bool, old.Cells)}
	for i := range match.Cells {
		_, labels := old.cells.row(i)
		index, kept := places[fmt.Sprintf("%q", labels)]
		if !kept {
			match.Cells[i] = Dropped
			s.noteLost(labels, note, dropped.note)
			continue
		}
		match.Cells[i] = index
		before, err := old.Cell(i)
		if err != nil {
			return nil, err
		}
		after, err := s.Cell(index)
		if err != nil {
			return nil, err
		}
		// A change that is allowed is copied into the stored cell's settings, so that compare does not report it.
		for _, name := range judgingKeys {
			if before.settings[name] != after.settings[name] && after.simulatesAs(before) {
				before.settings[name] = after.settings[name]
				match.NewFormulas = true
			}
		}
		// The new cell has all the stored cell's budgets, and then a higher one.
		if after.raises(before) {
			before.settings["method.budget"] = after.settings["method.budget"]
			match.Raised[i] = true
		}
		compare(before.settings.takeSimulator(), after.settings.takeSimulator(), ofSimulator.note)
		compare(before.settings, after.settings, note)
	}
	if isFixed {
		ofSimulator = nil
	}
	keepsNoCell := slices.Max(match.Cells) == Dropped // That is another study, and not a smaller one.
	switch {
	case differ != nil || keepsNoCell:
		return nil, &Changed{Name: s.Name, Differences: slices.Concat(differ, ofSimulator, dropped)}
	case ofSimulator != nil:
		return nil, ChangedSimulator(s.Name, ofSimulator)
	}
	return match, nil
}

// noteLost explains why the study has no cell with the labels of a stored cell. It calls noteDropped for a value that
// has simply been dropped, and note for anything that is not allowed.
func (s *Study) noteLost(labels []string, note, noteDropped func(string, ...any)) {
	if s.ScenarioKeys > 0 {
		switch difference, isDropped := s.lostScenario(labels[:s.ScenarioKeys]); {
		case isDropped:
			noteDropped("%s", difference)
			return
		case difference != "":
			note("%s", difference)
			return
		}
	}
	if s.Samples > 0 {
		note("sweep: under samples, its ranges and lists must stay as they were")
		return
	}
	// untyped gives one spelling to labels that differ only in type or letter case, such as 2 and 2.0.
	untyped := func(written string) string { return strings.ToLower(label(&node{form: scalar, text: written})) }
	for k, lost := range labels {
		kept := s.cells.axes[k].labels
		alike := slices.IndexFunc(kept, func(own string) bool { return untyped(own) == untyped(lost) })
		switch {
		case slices.Contains(kept, lost): // this key still has the value
		case alike >= 0: // as when a finer step makes floats of a range's integers
			note("sweep.%s: no longer has %s, but %s, which a simulator may tell from it", s.Keys[k], lost, kept[alike])
		default:
			noteDropped("sweep.%s: no longer has %s", s.Keys[k], lost)
		}
	}
}

// Changed is the error of a study that differs from the stored one of its name.
type Changed struct {
	Name        string
	Differences []string
	// isOfSimulator tells that only the user's simulator differs, which may be a fix.
	isOfSimulator bool
}

// ChangedSimulator returns the error of a study whose simulator is not that of the stored study. Its advice includes
// --fixed.
func ChangedSimulator(name string, differences []string) *Changed {
	return &Changed{Name: name, Differences: differences, isOfSimulator: true}
}

func (e *Changed) Error() string {
	list := fmt.Sprintf("the stored study %s differs from this one:\n  %s\n",
		e.Name, strings.Join(e.Differences, "\n  "))
	if e.isOfSimulator {
		return list + "If you have repaired the simulator, submit run --fixed keeps the cells whose results " +
			"stay the same, and computes the others anew. " +
			"Otherwise start it anew with submit run --fresh, or give it another name (--set name=…). " +
			"Both flags keep the stored study under a dated name."
	}
	return list + "A study can only gain replications, gain or drop some scenarios or swept values, " +
		"or change its until. " +
		"Under optimize and calibrate its budget can rise, unless it has until or streaming data, " +
		"and a rise can be taken back until it has been spent. " +
		"Under simulate with no post_replications its objective and limits can change. " +
		"Start it anew with submit run --fresh, which keeps the stored one under a dated name, " +
		"or give it another name (--set name=…)."
}
