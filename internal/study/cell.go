package study

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/exact"
	"github.com/simsweep/simsweep/internal/stream"
)

// This file builds one cell of a study. It puts the cell's swept values into the document, has each block read in turn,
// and makes the digests by which cells are identified and compared.

// A Cell is one combination of swept values, ready to run.
type Cell struct {
	Index  int      // the cell's place in its study, from 0
	ID     string   // a digest of everything that its numbers depend on
	Labels []string // how the tables show each of its swept values
	// Values are the swept values as JSON, one for each swept key. An entry is nil if its key is one of simsweep's own,
	// such as method.alpha, or if the study gives the value a label that is a plain number.
	Values []json.RawMessage
	Model  string // the model's name
	// Plan has what the cell's runs need: its model, problem, belief and method. Data says where their observations
	// come from.
	Plan  *run.Plan
	Data  stream.Spec
	Table *Table // the numbers read from the cell's data files, or nil

	// These digests tell which cells can be compared. Cells with the same Problem have the same true mean cost.
	// Cells with the same Objective have the same column true_value, which may be a risk over θ.
	// Cells with the same Scoring take the θ of their post-replications from the same place.
	Problem, Objective, Scoring string

	// Named tells that the cell refers to its decision or its outputs by name, and not only as coordinates and a cost.
	// Such a cell needs a trial to find its outputs' names, even if its simulator is on the protocol.
	Named bool
	// InFormulas has the names that its objective and constraints use. The trial checks that the simulator gives those
	// that are outputs, and does not call a parameter unused if it is among them.
	InFormulas map[string]bool

	study            *Study
	doc              *node          // the study's document with this cell's swept values in place
	settings         settings       // filled in as each block is decoded; the digests are made from it
	formula          string         // decision.objective as it was written, or ""
	observedFindings *part.Findings // notes from reading observed.file; nil for a stored study
	notes            []string       // what was put right in reading the decision
	tradeoff         []string       // the two formulas of decision.tradeoff
	kind             part.Kind      // the method's kind, known before the method is built; "" for an unknown method
}

// Cell builds cell i, counted from 0.
func (s *Study) Cell(i int) (*Cell, error) {
	c := &Cell{Index: i, study: s, Plan: &run.Plan{}, settings: settings{}}
	values, labels := s.cells.row(i)
	c.doc, c.Labels = s.documentWith(values), labels
	if s.Source != nil { // a stored study's values have been checked
		if err := c.checkValues(); err != nil {
			return nil, err
		}
	}
	if err := c.build(s); err != nil {
		return nil, err
	}
	p := c.Plan
	c.Model = c.settings["model.name"]
	// Each digest covers the settings that one thing depends on, so cells with equal digests have that thing in common.
	// The empty prefix selects every setting.
	c.ID = digest(append(slices.Clone(c.Labels), c.settings.digest(""))...)
	// Cells with the same World can share simulated data, and those with the same BeliefName the work of a belief.
	c.Data.World = c.settings.digest("seed", "model.", "data.at")
	p.BeliefName = c.settings.digest("model.", "belief.")
	c.Problem = c.settings.digest("model.", "decision.goal", "decision.objective", "decision.missing")
	c.Objective = c.Problem
	// Where the method's risk has a closed form, true_value is that risk, and so depends on the belief too.
	if exact.IsRisk(&p.Cell) {
		c.Objective = digest(c.Problem, p.BeliefName, fmt.Sprint(p.Method.Objective))
	}
	// With no true θ to simulate at, post-replications draw θ from the belief.
	if p.Problem.Model.Truth == nil {
		c.Scoring = c.settings.digest("belief.", "data.", "model.inputs")
	}
	// This sets Values, and labels a swept choice as its variable spells it.
	if err := c.showSwept(s.cells.axes, values); err != nil {
		return nil, err
	}
	return c, nil
}

// documentWith returns the document of the cell that has the given swept values.
func (s *Study) documentWith(values []*node) *node {
	doc := s.withSwept(s.root, s.cells.axes, values)
	switch {
	case s.isEarlier:
		// A study of an earlier format must give its simulator the parameters as it did then.
		return withEarlierValues(doc)
	case doc.get("model").get("run") != nil: // the simulator is a plain program, which gets its values as text
		return withShownNumbers(doc)
	}
	return doc
}

// Model builds only the model of cell i, which needs no data. It is for callers that only want to know which simulator
// a cell runs.
func (s *Study) Model(i int) (part.Model, error) {
	c := &Cell{settings: settings{}}
	values, _ := s.cells.row(i)
	c.doc = s.documentWith(values)
	return c.chooseModel(s.catalog)
}

func (c *Cell) chooseModel(catalog *Catalog) (part.Model, error) {
	// The problem is made from the model, so there is none to pass yet.
	return choose(c, "model", impliedModel(c.doc.get("model")), catalog.Models, nil)
}

// Errorf returns an error about the key at a dotted path, placed at its line.
func (c *Cell) Errorf(path, format string, args ...any) error {
	return c.doc.nearest(path).errorf("%s %s", path, fmt.Sprintf(format, args...))
}

// place adds a file and a line to a [key.Error]. A key without a dot is taken to be within the named section.
// Any other error, and nil, is returned as it is. Models, beliefs and methods know their keys only by name, and not
// where those were written.
func (c *Cell) place(section string, err error) error {
	if e := (*key.Error)(nil); errors.As(err, &e) {
		if !strings.Contains(e.Key, ".") {
			e.Key = join(section, e.Key)
		}
		return c.Errorf(e.Key, "%s", e.Problem)
	}
	return err
}

// section decodes a block that has fixed keys, and records its values in the cell's settings.
func (c *Cell) section(name string, keys []key.Key) (key.Settings, error) {
	s, err := decode(c.doc.get(name), name, name, keys)
	// Flatten leaves out the keys that change no result, and the values that equal their defaults.
	s.Flatten(name+".", c.settings)
	return s, err
}

// choose builds the model, belief or method that a block names, and records the block's values in the cell's settings.
// The entries are the candidates from the catalog.
// If the block names none, usual is the default, or "" if there is none.
func choose[T any](c *Cell, section, usual string, entries []part.Entry[T], p *part.Problem) (built T, err error) {
	block := c.doc.get(section).block()
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = e.Name
	}
	name := usual
	if block != nil && block.form != mapping {
		return built, block.mustBe(section, "a name, or a map with a name; to try several, put the list under sweep")
	} else if n := block.get("name"); n != nil {
		name = strings.ToLower(strings.TrimSpace(n.String()))
	}
	at := slices.Index(names, name)
	switch {
	case name == "":
		return built, c.Errorf(section+".name", "is missing; use %s", key.Or(names))
	case at < 0:
		return built, c.Errorf(section+".name", "is %s; %s", block.get("name").shown(), key.Suggest(name, names))
	}
	s, err := decode(block, section, section+" "+name, entries[at].Keys, "name")
	if err != nil {
		return built, err
	}
	c.settings[section+".name"] = name
	s.Flatten(section+".", c.settings)
	built, err = entries[at].Build(s, p)
	return built, c.place(section, err)
}

// build fills in the cell's plan. The order is model, decision, data, belief and method, since each is built from the
// problem as the earlier ones have described it. The checks that span several blocks come last.
func (c *Cell) build(s *Study) (err error) {
	// The top level has no path, and messages call it "a study". Its blocks are allowed here, and are read below.
	top, err := decode(c.doc, "", "a study", rootKeys, blockNames...)
	if err != nil {
		return err
	}
	p, problem := c.Plan, &c.Plan.Problem
	p.Seed = top.Int("seed")
	p.Post = top.Int("post_replications")
	c.settings["seed"] = fmt.Sprint(p.Seed)
	c.settings["post_replications"] = fmt.Sprint(p.Post)
	p.Swept = s.Keys
	p.Model, err = c.chooseModel(s.catalog)
	if err != nil {
		return err
	}
	problem.Model = p.Model.Describe()
	c.kind = s.catalog.kindOf(c.methodName())
	if c.kind == "" { // the decision is read for its method, so a mistake in the method's name comes first
		_, err := choose(c, "method", usualMethod, s.catalog.Methods, problem)
		return err
	}
	if err := c.place("decision", c.readDecision(s)); err != nil {
		return err
	}
	if err := c.place("data", c.readData()); err != nil {
		return err
	}
	c.dropUnstatedTruth()
	p.Belief, err = choose(c, "belief", problem.Model.Belief, s.catalog.Beliefs, problem)
	if err != nil {
		return err
	}
	problem.CertainTheta = p.Belief.Certain
	problem.HasRanges = p.CanHaveRanges()
	p.Method, err = choose(c, "method", usualMethod, s.catalog.Methods, problem)
	if err != nil {
		return err
	}
	p.Method.Kind = c.kind
	// The method must suit the objective and the region, and no key may be without effect. The belief and the method
	// must suit the data. An assurance needs a limit and an uncertain θ, and no two things may have one name.
	if err := c.checkMethod(); err != nil {
		return err
	}
	if err := c.checkIdleKeys(); err != nil {
		return err
	}
	if err := c.checkData(); err != nil {
		return err
	}
	if err := c.checkAssurance(); err != nil {
		return err
	}
	return c.checkNames()
}

// impliedModel returns the model that a model block means if it has no name key.
// That is "external" if the block says how to start the user's simulator, and otherwise "".
func impliedModel(block *node) string {
	if isFunction(block) || block.get("command") != nil || block.get("simulator") != nil {
		return "external"
	}
	return ""
}

// isFunction reports whether a model block names a simulator that takes its arguments by name. Beside a Python or R
// function, that includes a plain program, which is model.run.
func isFunction(block *node) bool {
	return block.get("python") != nil || block.get("r") != nil || block.get("run") != nil
}

// dropUnstatedTruth takes away a model's default true θ if the data is real, since nobody knows the θ behind a file or
// live data. The truth stays if the study states it, or asks for the belief "known", which needs it.
func (c *Cell) dropUnstatedTruth() {
	p := c.Plan
	// SharedData is false if each replication simulates data of its own, which takes a true θ.
	if !p.SharedData {
		return
	}
	belief := c.doc.get("belief").block().get("name")
	switch {
	case c.statesTruth():
		// The settings leave out a value that equals its default.
		// But here even the default θ makes a difference when it is stated, so it has to count in the cell's digests.
		c.settings["model.truth"] = fmt.Sprint(p.Problem.Model.Truth)
	case belief == nil || !strings.EqualFold(strings.TrimSpace(belief.text), "known"):
		p.Problem.Model.Truth = nil
	}
}

// statesTruth reports whether the study gives the true θ, as model.truth.
func (c *Cell) statesTruth() bool { return c.doc.get("model").block().get("truth") != nil }
