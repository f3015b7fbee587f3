package study

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// A key is never accepted and then ignored: whoever wrote it believes that it has changed the answer.
// Keys that are wrong in every study are refused where they are read. These are the keys that other keys leave idle.

// An idleRule says when a key does nothing.
type idleRule struct {
	keys []string // the rule applies if the study states any of these
	// deciders are the keys that decide whether these keys do anything. If a decider is swept or is set on the
	// command line, the rule is skipped, because the keys may be there for the decider's other values.
	deciders []string
	// reason returns why the key does nothing in a cell, as the rest of a sentence, or "" if it does something.
	reason func(c *Cell) string
}

var (
	riskDeciders     = []string{"method.risk"}
	gradientDeciders = []string{"method.gradient", "model.name", "model.dependent"}
	// Each of these starts a user's simulator in its own way. Only model.run starts a plain program.
	launchKeys = []string{"model.python", "model.r", "model.command", "model.run"}
)

// idleRules lists the keys that can be idle. The decision in force is the one under which the data was observed.
var idleRules = []idleRule{
	{[]string{"data.at", "data.at_columns"}, []string{"model.name", "model.dependent"}, whyDecisionInForceIsIdle},
	{[]string{"data.file", "data.sheet"}, []string{"model.inputs", "model.unknowns"}, whyDataFileIsIdle},
	{[]string{"data.file", "data.subject"}, []string{"belief.name", "data.batch", "data.stages"}, whyDataIsIdle},
	{[]string{"model.inputs"}, nil, whyUnitIsIdle},
	{[]string{"model.read", "model.draws"}, launchKeys, whyProgramKeyIsIdle},
	{[]string{"method.alpha"}, riskDeciders, needsRisk("var", "cvar")},
	{[]string{"method.variance_weight"}, riskDeciders, needsRisk("mean-variance")},
	{[]string{"method.risk_of"}, riskDeciders, whyRiskOfIsIdle},
	{[]string{"method.delta"}, gradientDeciders, whyDeltaIsIdle},
}

// checkIdleKeys refuses a key that does nothing. A stored study was accepted once, and must still open, finish and
// grow. Its file could not do that without the key, since to remove a key is to change the study.
func (c *Cell) checkIdleKeys() error {
	// A study has no Source if it comes from the store, and GoesOn if its file is run again for a stored one.
	if c.study.Source == nil || c.study.GoesOn {
		return nil
	}
	for _, rule := range idleRules {
		stated := slices.IndexFunc(rule.keys, c.states)
		if stated < 0 || slices.ContainsFunc(rule.deciders, c.study.varies) {
			continue
		}
		if reason := rule.reason(c); reason != "" {
			return c.Errorf(rule.keys[stated], "%s", reason)
		}
	}
	return nil
}

// states reports whether the cell gives a value to a key of one of its blocks, such as data.at.
func (c *Cell) states(path string) bool {
	block, name, _ := strings.Cut(path, ".")
	return c.doc.get(block).block().get(name) != nil
}

// varies reports whether a key is swept or is replaced on the command line.
// It is also varied by way of a block that holds it, or of a key within it.
func (s *Study) varies(path string) bool {
	var varied []string
	for _, a := range s.cells.axes {
		// The axis of the scenarios' names sets no key.
		if !a.isName() {
			varied = append(varied, strings.Join(a.path, "."))
		}
	}
	for _, setting := range s.Source.Settings {
		name, _, _ := strings.Cut(setting, "=")
		varied = append(varied, strings.ToLower(strings.TrimSpace(name)))
	}
	overlaps := func(name string) bool {
		return strings.HasPrefix(path+".", name+".") || strings.HasPrefix(name, path+".")
	}
	return slices.ContainsFunc(varied, overlaps)
}

// The functions from here on are the reasons of idleRules.

func whyDecisionInForceIsIdle(c *Cell) string {
	switch m := &c.Plan.Problem.Model; {
	// Data is dependent if its distribution changes with the decision. Only then does the decision in force matter.
	case m.Inputs == nil || m.Inputs.Layout().Dependent:
		return ""
	case m.UserWritten:
		return "cannot go with model.inputs, which are taken not to depend on the decision; remove it, " +
			"and if they do depend on it, keep only the rows of one decision with data.where"
	}
	return fmt.Sprintf("does nothing with model.name %s, whose data does not depend on the decision here; "+
		"remove it, or set model.dependent if the model has that key", c.settings["model.name"])
}

func whyDataFileIsIdle(c *Cell) string {
	file := c.doc.get("data").get("file")
	// A source with no file of its own reads that of the data block.
	isRead := func(own part.Source) bool { return own.File == "" || file != nil && own.File == file.text }
	if slices.ContainsFunc(c.columnSources(), isRead) {
		return ""
	}
	return "is never read, since all of model.inputs and model.unknowns that have data name a file of their own; " +
		"remove it"
}

func whyDataIsIdle(c *Cell) string {
	hasStages := c.states("data.batch") || c.states("data.stages") // which a method follows even if it learns nothing
	if c.settings["belief.name"] != "normal" || hasStages {
		return ""
	}
	return "does nothing with belief.name normal, which is stated outright and learns from no data; remove one of them"
}

// whyUnitIsIdle passes a unit on a column of plain numbers, which the manual says are then taken to be in that unit.
func whyUnitIsIdle(c *Cell) string {
	for _, in := range c.Plan.Problem.Model.Samplers {
		if in.Unit != "" && len(in.Columns) == 0 {
			return fmt.Sprintf("has %s, whose unit does nothing to a guess with no column; "+
				"remove the unit, and write the guess in the unit that the simulator takes", in.Name)
		}
	}
	return ""
}

func whyProgramKeyIsIdle(c *Cell) string {
	// If the study names no simulator, a worker's flag may yet make it a plain program.
	launch := slices.IndexFunc(launchKeys, c.states)
	if c.settings["model.name"] != "external" || launch < 0 || c.states("model.run") {
		return ""
	}
	return fmt.Sprintf("goes only with model.run, and does nothing with %s; remove it", launchKeys[launch])
}

// riskName returns the cell's method.risk. The settings leave out a key that has its default.
func (c *Cell) riskName() string { return cmp.Or(c.settings["method.risk"], "mean") }

// needsRisk returns the reason of a key that only some risks read.
func needsRisk(risks ...string) func(*Cell) string {
	return func(c *Cell) string {
		if slices.Contains(risks, c.riskName()) {
			return ""
		}
		return fmt.Sprintf("does nothing while method.risk is %s; set method.risk to %s, or remove it",
			c.riskName(), key.Or(risks))
	}
}

func whyRiskOfIsIdle(c *Cell) string {
	if c.riskName() != "mean" {
		return ""
	}
	return "does nothing while method.risk is mean; set method.risk, such as to cvar, or remove it"
}

func whyDeltaIsIdle(c *Cell) string {
	if gradient := c.Plan.Method.Gradient; gradient == part.Pathwise || gradient == part.Score {
		return fmt.Sprintf("does nothing while method.gradient is %s; "+
			"set method.gradient to central or forward, or remove it", gradient)
	}
	return ""
}
