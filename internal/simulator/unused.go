package simulator

import (
	"context"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/study"
)

// Names finds the variables, parameters and inputs of a study that nothing takes. Such a name is most often misspelt,
// and the function then runs on its own default. One cell that takes a name is enough, because a sweep may be over
// functions or formulas that each take only some. The zero value is ready for use.
type Names struct {
	supplies   []supply
	isNoted    map[[2]string]bool // by launch and name
	inFormulas map[string]bool
}

// A supply is the first cell that gives one name to one launch.
type supply struct {
	name string
	cell *study.Cell
}

// Add notes the names that a cell gives to its simulator, and those that its formulas take.
func (n *Names) Add(c *study.Cell) {
	m, ok := c.Plan.Model.(*Simulator)
	if !ok {
		return
	}
	if n.isNoted == nil {
		n.isNoted, n.inFormulas = map[[2]string]bool{}, map[string]bool{}
	}
	launch := m.Launch()
	for _, name := range m.supplied() {
		if id := [2]string{launch, name}; !n.isNoted[id] {
			n.isNoted[id] = true
			n.supplies = append(n.supplies, supply{name, c})
		}
	}
	for name := range m.Parameters() {
		n.inFormulas[name] = n.inFormulas[name] || c.InFormulas[name]
	}
	for _, v := range m.variables {
		for i := range v.Len() { // a formula may name a list by one of its items, such as share2
			n.inFormulas[v.Name] = n.inFormulas[v.Name] || c.InFormulas[v.Name] || c.InFormulas[v.Column(i)]
		}
	}
}

// Check refuses the first name that nothing takes.
func (n *Names) Check(ctx context.Context) error {
	signatures := map[string][]string{} // by launch
	isUsed := map[string]bool{}
	for _, s := range n.supplies {
		m := modelOf(s.cell)
		if _, isKnown := signatures[m.Launch()]; !isKnown {
			signatures[m.Launch()] = m.signature(ctx)
		}
		takes := signatures[m.Launch()]
		if n.inFormulas[s.name] || isTaken(s.name, takes) || slices.Contains(takes, anyName) {
			isUsed[s.name] = true
		}
	}
	for _, s := range n.supplies {
		if m := modelOf(s.cell); !isUsed[s.name] {
			return s.cell.NameErrorf(s.name, "has no effect, since neither the simulator nor a formula takes it; %s",
				m.adviceOn(s.name, signatures[m.Launch()]))
		}
	}
	return ctx.Err()
}

// signature returns the names that the simulator takes. One that does not say, as under the protocol,
// or that cannot be loaded here, may take any.
func (m *Simulator) signature(ctx context.Context) []string {
	if p := m.programs.find(m); p != nil && p.launch.kind != protocol {
		if takes, err := m.takes(ctx); err == nil {
			return takes
		}
	}
	return []string{anyName}
}

// adviceOn says what may have been meant by a name that the simulator does not take.
func (m *Simulator) adviceOn(name string, takes []string) string {
	var all, defaulted []string
	for _, taken := range takes {
		taken = strings.TrimSuffix(taken, "=")
		all = append(all, taken)
		if !slices.Contains(m.supplied(), taken) {
			defaulted = append(defaulted, taken)
		}
	}
	for _, candidates := range [][]string{defaulted, all} {
		if nearest := key.Nearest(name, candidates); nearest != "" {
			return "did you mean " + nearest + "?"
		}
	}
	if all == nil {
		return "remove it"
	}
	return "remove it, or use " + key.Or(all)
}
