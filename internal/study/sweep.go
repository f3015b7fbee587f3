package study

import (
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/text"
)

// An axis is one swept key.
type axis struct {
	name   string // of its column
	path   []string
	labels []string
	values []*node
	places map[string]int // of the labels
	span   *span          // in place of those, under samples
}

// splitPath lowers the letter case of a key, but not within model.parameters.
func splitPath(dotted string) []string {
	path := strings.Split(strings.TrimSpace(dotted), ".")
	for i := range min(len(path), 2) {
		path[i] = strings.ToLower(path[i])
	}
	return path
}

// laterKeys are those of the top level that came after a user's variable or parameter could have their names, and so yield to one.
var laterKeys = []string{"show", "observed"}

// pathOf is splitPath for a key that may also be the bare name of a variable or a parameter. It returns the key's name too.
func pathOf(root *node, dotted string, c *Catalog) (path []string, name string) {
	path = splitPath(dotted)
	name = strings.Join(path, ".")
	top := slices.DeleteFunc(slices.Concat(keyNames(rootKeys), blockNames), func(own string) bool { return slices.Contains(laterKeys, own) })
	if len(path) > 1 || slices.Contains(top, name) {
		return path, name
	}
	model := root.get("model").block()
	variables, parameters := root.get("decision").get("variables"), model.get("parameters")
	if i := variables.index(strings.TrimSpace(dotted)); i >= 0 {
		return []string{"decision", "variables", variables.keys[i].text, "fixed"}, variables.keys[i].text
	}
	if i := parameters.index(strings.TrimSpace(dotted)); i >= 0 {
		return []string{"model", "parameters", parameters.keys[i].text}, parameters.keys[i].text
	}
	// A function's parameter need not be declared, but a slip in a key of our own must not pass for one.
	if isFunction(model) && text.IsIdentifier(name) && !slices.ContainsFunc(top, func(own string) bool { return key.IsSlip(name, own) }) {
		return []string{"model", "parameters", strings.TrimSpace(dotted)}, strings.TrimSpace(dotted)
	}
	for _, entry := range c.Models {
		if chosen := model.get("name"); chosen != nil && strings.EqualFold(chosen.text, entry.Name) && slices.Contains(keyNames(entry.Keys), name) {
			return []string{"model", name}, name
		}
	}
	return path, name
}

func readSweep(root *node, c *Catalog, sampled bool) (axes []axis, err error) {
	sweep := root.get("sweep")
	if sweep == nil {
		return nil, nil
	}
	if sweep.form != mapping {
		return nil, sweep.mustBe("sweep", "a map from keys, such as method.alpha, to their values")
	}
	err = checkUniqueAs(sweep, func(key string) string {
		_, name := pathOf(root, key, c)
		return name
	})
	if err != nil {
		return nil, err
	}
	cells := 1
	for i, name := range sweep.keys {
		var a axis
		a.path, a.name = pathOf(root, name.text, c)
		if slices.Contains([]string{"name", "description", "replications", "samples", "until", "execution", "sweep", ""}, a.path[0]) || len(a.path) > maxDepth {
			return nil, name.errorf("%s cannot be swept", name.shown())
		}
		isSpan := false
		if sampled {
			isSpan, err = a.readSpan(sweep.items[i], "sweep."+name.text, takesWholeNumbers(root, a.path, c))
		}
		if !isSpan && err == nil {
			err = a.read(sweep.items[i], "sweep."+name.text)
		}
		if err != nil {
			return nil, err
		}
		cells *= len(a.values)
		if cells > maxCells && !sampled {
			return nil, name.errorf("the sweep has more than the limit of %s; samples takes fewer", text.Count(maxCells, "cell"))
		}
		axes = append(axes, a)
	}
	return axes, nil
}

func isRange(n *node) bool {
	return n.get("from") != nil && n.get("to") != nil && n.get("from").form == scalar
}

func (a *axis) read(n *node, path string) error {
	switch {
	case isRange(n):
		numbers, err := decodeAxis(n, path, nil)
		if err != nil {
			return err
		}
		for _, v := range numbers {
			a.values = append(a.values, n.beside(scalar, text.Number(v)))
		}
	case n.form == scalar || len(n.items) == 0:
		return n.mustBe(path, "a list of values, a map from labels to values, or {from, to, step}")
	default:
		a.values = n.items
	}
	a.places = map[string]int{}
	for i, value := range a.values {
		name := label(value)
		if n.form == mapping && !isRange(n) {
			name = n.keys[i].text
		}
		if _, seen := a.places[name]; seen {
			return value.errorf("%s has %s twice", path, value.shown())
		}
		a.labels = append(a.labels, name)
		a.places[name] = i
	}
	return nil
}

// labelled returns the value that has a label. A number that was sampled from a range is its own label.
func (a *axis) labelled(label string, near *node) *node {
	if i, ok := a.places[label]; ok {
		return a.values[i]
	}
	return near.beside(scalar, label)
}

// label names a swept value that the study did not label.
func label(n *node) string {
	switch {
	case n.form == list && len(n.items) == 1, n.form == mapping && len(n.items) == 1 && n.get("name") != nil:
		return label(n.items[0])
	case text.IsNumber(n.text):
		v, _ := strconv.ParseFloat(n.text, 64)
		return text.Number(v)
	}
	return n.String()
}

// valuesOf returns the swept values of cell i, and their labels. In a grid, the first key varies slowest.
func (s *Study) valuesOf(i int) (values []*node, labels []string) {
	if s.design != nil {
		return s.design.at(s.axes, s.design.points[i])
	}
	values = make([]*node, len(s.axes))
	labels = make([]string, len(s.axes))
	for k, a := range slices.Backward(s.axes) {
		values[k] = a.values[i%len(a.values)]
		labels[k] = a.labels[i%len(a.values)]
		i /= len(a.values)
	}
	return values, labels
}

// resolve returns the document of cell i, and its labels.
func (s *Study) resolve(i int) (*node, []string) {
	values, labels := s.valuesOf(i)
	return withSwept(s.root, s.axes, values), labels
}

// withSwept returns a document with one value of each axis in its place.
func withSwept(doc *node, axes []axis, values []*node) *node {
	order := make([]int, len(axes))
	for k := range order {
		order[k] = k
	}
	// A whole block goes in before the keys inside it.
	slices.SortStableFunc(order, func(a, b int) int { return len(axes[a].path) - len(axes[b].path) })
	for _, k := range order {
		doc = doc.with(axes[k].path, values[k])
	}
	return doc
}

// override applies one --set key=value. It replaces a sweep of that key, and
// reaches into each value of a sweep of a block around it.
func override(root *node, setting string, c *Catalog) (*node, error) {
	origin := "--set " + text.Clip(setting, 60)
	name, source, found := strings.Cut(setting, "=")
	path, _ := pathOf(root, name, c)
	own := strings.TrimSpace(name)
	isUndeclared := len(path) == 3 && root.get("model").get("parameters").index(own) < 0
	if slices.Contains(laterKeys, own) && isUndeclared && strings.ContainsAny(source, "[{") {
		path = []string{own}
	}
	if !found || slices.Contains(path, "") || len(path) > maxDepth {
		return nil, &Error{origin, 0, "write key=value, as in method.alpha=0.9"}
	}
	value := &node{form: scalar, origin: origin, text: strings.TrimSpace(source)}
	if value.text == "" || value.text == "null" || strings.ContainsRune(`[{"'`, rune(value.text[0])) {
		var err error
		value, err = parse(origin, []byte(value.text))
		if err != nil {
			return nil, err
		}
	}
	if path[0] == "sweep" && len(path) > 1 {
		_, swept, _ := strings.Cut(strings.TrimSpace(name), ".")
		return root.with([]string{"sweep", swept}, value), nil
	}
	root = root.with(path, value)
	sweep := root.get("sweep")
	for i := 0; sweep != nil && i < len(sweep.keys); i++ {
		at := []string{"sweep", sweep.keys[i].text}
		swept, _ := pathOf(root, sweep.keys[i].text, c)
		switch {
		case slices.Equal(swept, path):
			root = root.with(at, value.beside(null, ""))
		case len(swept) < len(path) && slices.Equal(swept, path[:len(swept)]):
			var a axis
			if err := a.read(sweep.items[i], "sweep."+at[1]); err != nil {
				return nil, err
			}
			labelled := sweep.items[i].beside(mapping, "")
			for j, block := range a.values {
				labelled.keys = append(labelled.keys, block.beside(scalar, a.labels[j]))
				labelled.items = append(labelled.items, block.with(path[len(swept):], value))
			}
			root = root.with(at, labelled)
		}
	}
	return root, nil
}
