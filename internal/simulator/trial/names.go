package trial

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/study"
)

// Names finds the variables, parameters and inputs of a study that nothing takes. Such a name is most often misspelt,
// and the function then runs on its own default in silence. One cell that takes a name is enough, because a sweep may
// be over functions or formulas that each take only some names. The zero value is ready.
type Names struct {
	// supplies has, for each launch and name, the first cell that gives the name to that launch.
	supplies   []supply
	isNoted    map[supplyKey]bool
	inFormulas map[string]bool
}

type supplyKey struct{ launchID, name string }

// A supply is one name that a cell gives to its simulator. The cell is kept so that an error can point at the name in
// the study file.
type supply struct {
	supplyKey
	cell *study.Cell
}

// Add notes the names that a cell gives to its simulator, and those that its formulas take. A submission calls it with
// every cell, and then calls [Names.Check].
func (n *Names) Add(c *study.Cell) {
	// Only a user's simulator takes arguments by name.
	if !probe.IsExternal(c) {
		return
	}
	if n.isNoted == nil {
		n.isNoted = map[supplyKey]bool{}
		n.inFormulas = map[string]bool{}
	}
	client := probe.TargetOf(c).Client
	launchID := client.LaunchID()
	for _, name := range client.Arguments.Names() {
		if id := (supplyKey{launchID, name}); !n.isNoted[id] {
			n.isNoted[id] = true
			n.supplies = append(n.supplies, supply{id, c})
		}
	}
	for name := range client.Arguments.StatedParameters() {
		if c.InFormulas[name] {
			n.inFormulas[name] = true
		}
	}
	for _, v := range client.Arguments.Variables {
		// A formula may name a variable that is a list by one of its items, such as share2.
		for i := range v.Len() {
			if c.InFormulas[v.Name] || c.InFormulas[v.Column(i)] {
				n.inFormulas[v.Name] = true
			}
		}
	}
}

// Check refuses the first name that nothing takes.
func (n *Names) Check(ctx context.Context) error {
	signatures := map[string]argument.Signature{} // by launch
	isTaken := map[string]bool{}
	for _, s := range n.supplies {
		if _, isKnown := signatures[s.launchID]; !isKnown {
			signatures[s.launchID] = signatureOrAny(ctx, probe.TargetOf(s.cell))
		}
		if n.inFormulas[s.name] || signatures[s.launchID].Accepts(s.name) {
			isTaken[s.name] = true
		}
	}
	for _, s := range n.supplies {
		if !isTaken[s.name] {
			supplied := probe.TargetOf(s.cell).Client.Arguments.Names()
			return s.cell.NameErrorf(s.name, "has no effect, since neither the simulator nor a formula takes it; %s",
				adviceOnUnused(s.name, signatures[s.launchID], supplied))
		}
	}
	return ctx.Err()
}

// signatureOrAny returns the names that a simulator takes. One that cannot be loaded here may take any.
func signatureOrAny(ctx context.Context, t probe.Target) argument.Signature {
	if t.Program != nil {
		if signature, err := t.Program.Signature(ctx, t.Client); err == nil {
			return signature
		}
	}
	return argument.Signature{argument.AnyName}
}

// adviceOnUnused says what may have been meant by a name that the simulator does not take.
// Supplied are all the names that the study has.
func adviceOnUnused(name string, signature argument.Signature, supplied []string) string {
	var taken, leftToDefault []string
	for _, parameter := range signature {
		// In a signature, "=" follows a name that has a default.
		parameter = strings.TrimSuffix(parameter, "=")
		taken = append(taken, parameter)
		if !slices.Contains(supplied, parameter) {
			leftToDefault = append(leftToDefault, parameter)
		}
	}
	// A parameter that gets no value from the study is the likeliest to be meant.
	if nearest := cmp.Or(key.Nearest(name, leftToDefault), key.Nearest(name, taken)); nearest != "" {
		return "did you mean " + nearest + "?"
	}
	if taken == nil {
		return "remove it"
	}
	return "remove it, or use " + key.Or(taken)
}
