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

// A Cell is one combination of swept values, ready to run.
type Cell struct {
	Index  int    // in its study, from 0
	ID     string // a digest of everything that its numbers depend on
	Labels []string
	// Values are its swept values as JSON. One is nil if it is of a key of our own, or is just a label that is a number.
	Values []json.RawMessage
	Model  string // its name
	Plan   *run.Plan
	Data   stream.Spec
	Table  *Table // of its data file, or nil

	// Cells with the same Problem have the same true mean cost, and with the
	// same Objective the same true_value. With the same Scoring, their
	// post-replications take θ from the same place.
	Problem, Objective, Scoring string

	// Named tells that it uses names for its decision or its outputs.
	Named bool
	// InFormulas has the names that its objective and constraints use.
	InFormulas map[string]bool

	study            *Study
	doc              *node
	settings         settings
	formula          string         // decision.objective as it was written, or ""
	observedFindings *part.Findings // of the reading of observed.file, if the study has just been loaded
	tradeoff         []string       // its two formulas
	kind             part.Kind      // of its method, which is known before that is built; "" if there is no such method
}

// Cell builds cell i, counted from 0.
func (s *Study) Cell(i int) (*Cell, error) {
	c := &Cell{Index: i, study: s, Plan: &run.Plan{}, settings: settings{}}
	values, labels := s.valuesOf(i)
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
	c.ID = digest(append(slices.Clone(c.Labels), c.settings.digest(""))...)
	c.Data.World = c.settings.digest("seed", "model.", "data.at")
	p.BeliefName = c.settings.digest("model.", "belief.")
	c.Problem = c.settings.digest("model.", "decision.goal", "decision.objective", "decision.missing")
	c.Objective = c.Problem
	if exact.IsRisk(&p.Cell) {
		c.Objective = digest(c.Problem, p.BeliefName, fmt.Sprint(p.Method.Objective))
	}
	if p.Problem.Model.Truth == nil {
		c.Scoring = c.settings.digest("belief.", "data.", "model.inputs")
	}
	if err := c.showSwept(s.axes, values); err != nil {
		return nil, err
	}
	return c, nil
}

// documentWith returns the document of the cell that has the given swept values.
func (s *Study) documentWith(values []*node) *node {
	doc := s.withSwept(s.root, s.axes, values)
	switch {
	case s.isEarlier:
		return withEarlierValues(doc)
	case doc.get("model").get("run") != nil:
		return withShownNumbers(doc)
	}
	return doc
}

// Model builds only the model of cell i, which needs no data.
func (s *Study) Model(i int) (part.Model, error) {
	c := &Cell{settings: settings{}}
	values, _ := s.valuesOf(i)
	c.doc = s.documentWith(values)
	return c.chooseModel(s.catalog)
}

func (c *Cell) chooseModel(catalog *Catalog) (part.Model, error) {
	return choose(c, "model", impliedModel(c.doc.get("model")), catalog.Models, nil)
}

// Errorf returns an error about the key at a dotted path, placed at its line.
func (c *Cell) Errorf(path, format string, args ...any) error {
	return c.doc.nearest(path).errorf("%s %s", path, fmt.Sprintf(format, args...))
}

// place gives a part's error about one of its keys a file and a line.
func (c *Cell) place(section string, err error) error {
	if e := (*key.Error)(nil); errors.As(err, &e) {
		if !strings.Contains(e.Key, ".") {
			e.Key = join(section, e.Key)
		}
		return c.Errorf(e.Key, "%s", e.Problem)
	}
	return err
}

// section decodes a block that has fixed keys.
func (c *Cell) section(name string, keys []key.Key) (key.Settings, error) {
	s, err := decode(c.doc.get(name), name, name, keys)
	s.Flatten(name+".", c.settings)
	return s, err
}

// choose builds the model, belief or method that a block names.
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

func (c *Cell) build(s *Study) (err error) {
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

// impliedModel returns the name of the model that a block means if it has none: external, if it names a simulator.
func impliedModel(block *node) string {
	if isFunction(block) || block.get("command") != nil || block.get("simulator") != nil {
		return "external"
	}
	return ""
}

// isFunction reports whether a model block names a simulator that takes its arguments by name.
func isFunction(block *node) bool {
	return block.get("python") != nil || block.get("r") != nil || block.get("run") != nil
}

// dropUnstatedTruth takes away a model's default θ if the data is real. Nobody
// knows the θ behind a file or live data, unless the study states one, or asks for it as the known belief.
func (c *Cell) dropUnstatedTruth() {
	p := c.Plan
	if !p.SharedData {
		return
	}
	belief := c.doc.get("belief").block().get("name")
	switch {
	case c.statesTruth():
		// To state the default is now a change.
		c.settings["model.truth"] = fmt.Sprint(p.Problem.Model.Truth)
	case belief == nil || !strings.EqualFold(strings.TrimSpace(belief.text), "known"):
		p.Problem.Model.Truth = nil
	}
}

func (c *Cell) statesTruth() bool { return c.doc.get("model").block().get("truth") != nil }
