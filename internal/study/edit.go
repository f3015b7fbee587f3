package study

import (
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/text"
)

// This file changes the value of a key in a study's document, as a sweep and the flag --set do. A document is never
// changed in place: each edit returns a copy, which shares the nodes that it has not touched.
//
// A key is written with dots, as in method.alpha, and its path is the list of those words. Keys "of our own" are those
// that simsweep declares, in which letter case does not count. It does count in the user's names for variables and
// parameters.

// A dialect holds what is needed to tell which key a name means: the models' declared keys, and which
// version's rules apply.
type dialect struct {
	catalog *Catalog
	// isEarlier tells that the study is read as the version that stored it read it; see earlier.go.
	isEarlier bool
}

// splitPath splits a dotted key into its words. It puts the first two in lower case, since they are our own keys.
// The user's names come only after those.
func splitPath(dotted string) []string {
	path := strings.Split(strings.TrimSpace(dotted), ".")
	for i := range min(len(path), 2) {
		path[i] = strings.ToLower(path[i])
	}
	return path
}

// laterKeys are top-level keys that were introduced when studies could already have a variable or parameter of the same
// name. So that those studies keep their meaning, the bare name means the user's variable or parameter.
var laterKeys = []string{"show", "observed", "scenarios"}

// pathOf returns the path of a key that a sweep or --set names, and the name of the key's column in the tables.
// A key of one word that is not a top-level key is short for one of these, which are tried in order:
//
//   - a variable, which it fixes: decision.variables.NAME.fixed;
//   - a parameter that the study declares: model.parameters.NAME;
//   - any other parameter, if the simulator takes its arguments by name;
//   - a key of the model that the study names: model.NAME.
func (d dialect) pathOf(root *node, dotted string) (path []string, name string) {
	written := strings.TrimSpace(dotted)
	path = splitPath(written)
	// splitPath has lowered the second word, which is wrong for a Go model's parameter whose case counts.
	if _, own, _ := strings.Cut(written, "."); len(path) == 2 && path[0] == "model" && d.isCasedKey(own) {
		path[1] = own
	}
	name = strings.Join(path, ".")
	top := slices.DeleteFunc(slices.Concat(keyNames(rootKeys), blockNames), func(own string) bool {
		return slices.Contains(laterKeys, own)
	})
	// A declared name such as Name or Data is the user's, although a key of ours could be written so too.
	isOurs := slices.Contains(top, name)
	if len(path) > 1 || isOurs && (written == name || d.isEarlier) {
		return path, name
	}
	// The method block spells out the short form, so that "model: x" reads as "model: {name: x}".
	model := root.get("model").block()
	variables, parameters := root.get("decision").get("variables"), model.get("parameters")
	if i := d.indexOfName(variables, written); i >= 0 {
		return []string{"decision", "variables", variables.keys[i].text, "fixed"}, variables.keys[i].text
	}
	if i := d.indexOfName(parameters, written); i >= 0 {
		return []string{"model", "parameters", parameters.keys[i].text}, parameters.keys[i].text
	}
	// A function's parameter need not be declared, but a slip in a key of our own must not pass for one. A slip is a
	// near miss in spelling, such as replicatons.
	isSlip := slices.ContainsFunc(top, func(own string) bool { return key.IsSlip(name, own) })
	if isFunction(model) && text.IsIdentifier(name) && !isSlip {
		return []string{"model", "parameters", written}, written
	}
	chosen := model.get("name")
	for _, entry := range d.catalog.Models {
		if isOurs || chosen == nil || !strings.EqualFold(chosen.text, entry.Name) {
			continue
		}
		if at := indexOfKey(entry.Keys, written); at >= 0 {
			return []string{"model", entry.Keys[at].Name}, entry.Keys[at].Name
		}
	}
	return path, name
}

// indexOfName returns the place of one of the user's names in a map, or -1.
func (d dialect) indexOfName(n *node, name string) int {
	// Earlier versions ignored letter case in the user's names too.
	if d.isEarlier {
		return n.index(name)
	}
	return n.exactIndex(name)
}

// isCasedKey reports whether letter case counts in a key of the model block. It does only if a Go model has parameters
// that differ in nothing else, such as s and S. All other keys are declared in lower case.
func (d dialect) isCasedKey(name string) bool {
	for _, entry := range d.catalog.Models {
		for _, k := range entry.Keys {
			if strings.EqualFold(k.Name, name) && k.Name != strings.ToLower(k.Name) {
				return true
			}
		}
	}
	return false
}

// endsInName reports whether the last word of a path is one of the user's names, in which letter case counts.
func (d dialect) endsInName(path []string) bool {
	switch len(path) {
	case 2:
		return path[0] == "sweep" || path[0] == "model" && d.isCasedKey(path[1])
	case 3:
		if hasPrefix(path, "decision", "variables") || hasPrefix(path, "model", "unknowns") ||
			hasPrefix(path, "model", "series") {
			return true
		}
	}
	return inParameters(path) && len(path) > 2
}

// with returns a copy of a document in which a path leads to value. A null value removes the key, except where null is
// a value that the simulator can get: for a parameter, and for a variable that has null among its choices. A sweep uses
// it to give each cell its values.
func (d dialect) with(doc *node, path []string, value *node) *node {
	if value.form != null || isUsersValue(path) && inParameters(path) && !d.isEarlier {
		return d.put(doc, path, 0, value, value)
	}
	if isVariableKey(path, "fixed") && slices.ContainsFunc(choicesAt(doc, path), isNull) {
		// A bare null would read as a missing key, so it is written as [null], which means the same single value. The
		// method beside makes a new node at the same file and line, so that an error still points there.
		fixed := value.beside(list, "")
		fixed.items = []*node{value}
		return d.put(doc, path, 0, fixed, value)
	}
	return d.put(doc, path, 0, nil, value)
}

// choicesAt returns the choices of the variable in a path decision.variables.NAME.KEY, or nil if it has none.
func choicesAt(doc *node, path []string) []*node {
	choices := doc.get("decision").get("variables").named(path[2]).get("choices")
	switch {
	case choices == nil:
		return nil
	case choices.form == list:
		return choices.items
	}
	return []*node{choices}
}

func isNull(n *node) bool { return n.form == null }

// put is the recursive step of an edit. It returns a copy of n, which stands at path[:depth] and may be nil, in which
// the rest of the path leads to value. A nil value removes the key. A new key or map takes its file and line from near.
func (d dialect) put(n *node, path []string, depth int, value, near *node) *node {
	if depth == len(path) {
		return value
	}
	changed := near.beside(mapping, "")
	n = n.block()
	if n != nil && n.form == mapping {
		*changed = *n
		changed.keys = slices.Clone(n.keys)
		changed.items = slices.Clone(n.items)
	}
	i := changed.index(path[depth])
	if d.endsInName(path[:depth+1]) {
		i = d.indexOfName(changed, path[depth])
	}
	var child *node
	if i >= 0 {
		child = changed.items[i]
	}
	child = d.put(child, path, depth+1, value, near)
	switch {
	case i >= 0 && child == nil:
		changed.keys = slices.Delete(changed.keys, i, i+1)
		changed.items = slices.Delete(changed.items, i, i+1)
	case i >= 0:
		changed.items[i] = child
	case child != nil:
		changed.keys = append(changed.keys, near.textBeside(path[depth]))
		changed.items = append(changed.items, child)
	}
	return changed
}

// override applies one --set key=value, and returns the new document. An empty value removes the key.
// If the study sweeps that key, the sweep of it is dropped. If the study sweeps a whole block that contains the key,
// the key is set within each of the swept blocks.
func (d dialect) override(root *node, setting string) (*node, error) {
	origin := "--set " + text.Clip(setting, 60)
	name, source, found := strings.Cut(setting, "=")
	name, source = strings.TrimSpace(name), strings.TrimSpace(source)
	path, _ := d.pathOf(root, name)
	// A name in laterKeys may have been taken for a parameter that the study does not declare.
	// If its value is a list or a map, our own key is meant after all.
	isUndeclared := len(path) == 3 && root.get("model").get("parameters").exactIndex(name) < 0
	if slices.Contains(laterKeys, name) && isUndeclared && strings.ContainsAny(source, "[{") {
		path = []string{name}
	}
	if !found || slices.Contains(path, "") || len(path) > maxDepth {
		return nil, &Error{origin, 0, "write key=value, as in method.alpha=0.9"}
	}
	// A bare value is not parsed, so that a formula with a colon needs no quotes within the shell's.
	value := &node{form: scalar, origin: origin, text: source}
	// An empty value, a null, a list, a map or a quoted text does go through the parser.
	typed, _ := value.typed()
	if source == "" || typed == "null" || strings.ContainsRune(`[{"'`, rune(source[0])) {
		var err error
		if value, err = parse(origin, []byte(source)); err != nil {
			return nil, err
		}
	}
	// --set sweep.KEY=… replaces the values of one swept key.
	// KEY may have dots of its own, and is one word of the path.
	if path[0] == "sweep" && len(path) > 1 {
		_, swept, _ := strings.Cut(name, ".")
		return d.with(root, []string{"sweep", d.asSwept(root, swept)}, value), nil
	}
	// A key within a parameter that is a list or a single value would replace that whole parameter, and is refused.
	if err := checkWayIn(root, path, value); err != nil {
		return nil, err
	}
	// set gives the key its value in a node that stands at path[:depth].
	set := func(n *node, depth int) *node {
		if source == "" || value.form == null && !inParameters(path) {
			return d.put(n, path, depth, nil, value)
		}
		return d.put(n, path, depth, value, value)
	}
	if source == "" {
		root = set(root, 0)
	} else {
		root = d.with(root, path, value)
	}
	// A swept value would override the one just set, so the sweep has to follow suit.
	sweep := root.get("sweep")
	if sweep == nil {
		return root, nil
	}
	for i := range sweep.keys {
		at := []string{"sweep", sweep.keys[i].text}
		swept, _ := d.pathOf(root, sweep.keys[i].text)
		switch {
		case slices.Equal(swept, path):
			root = d.put(root, at, 0, nil, value)
		case len(swept) < len(path) && slices.Equal(swept, path[:len(swept)]):
			// The sweep is over a whole block that contains the key.
			a := axis{path: swept}
			if err := d.readAxis(&a, sweep.items[i], "sweep."+at[1]); err != nil {
				return nil, err
			}
			// The edited blocks are given their old labels, so that the cells keep their names in the tables.
			labelled := sweep.items[i].beside(mapping, "")
			for j, block := range a.values {
				labelled.keys = append(labelled.keys, block.textBeside(a.labels[j]))
				labelled.items = append(labelled.items, set(block, len(swept)))
			}
			root = d.with(root, at, labelled)
		}
	}
	return root, nil
}

// asSwept returns a key as the study's sweep spells it.
// If the sweep does not have the key, it returns dotted unchanged.
func (d dialect) asSwept(root *node, dotted string) string {
	path, _ := d.pathOf(root, dotted)
	if sweep := root.get("sweep"); sweep != nil {
		for _, name := range sweep.keys {
			if own, _ := d.pathOf(root, name.text); slices.Equal(own, path) {
				return name.text
			}
		}
	}
	return dotted
}
