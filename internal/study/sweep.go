package study

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/text"
)

// This file reads a study's sweep, and puts one cell's swept values into the study's document. A sweep maps keys to the
// values that they take, and the cells are every combination of those. With the key samples, the cells are instead
// chosen as samples.go describes.

// An axis is one swept key, with the values that it takes. It is a column of the [cellTable].
type axis struct {
	name   string   // the name of the key's column in the tables
	path   []string // where the key stands in the document; nil for the scenarios' names, which set no key
	key    *node    // where the study names the key
	labels []string // how the tables show each value
	values []*node
	span   *span // a continuous range to sample from, in place of labels and values; otherwise nil

	isUsers      bool // the values are the user's own, and reach the simulator with the types they were written in
	hasOwnLabels bool // the study names each value, and the tables show that name
}

// isName reports whether the axis has the names of the scenarios.
func (a *axis) isName() bool { return a.path == nil }

// reachesSimulator reports whether the simulator gets the values of the key at a path just as they are written.
func reachesSimulator(root *node, path []string) bool {
	return inParameters(path) || isUsersValue(path) && choicesAt(root, path) != nil
}

// studyWideKeys are about the study as a whole, so they cannot differ between its cells.
var studyWideKeys = []string{
	"name", "description", "replications", "samples", "until", "execution", "sweep", "scenarios",
}

// readSweep returns an axis for each key of the document's sweep. Sampled tells that the study has the key samples.
func (d dialect) readSweep(root *node, sampled bool) (axes []axis, err error) {
	sweep := root.get("sweep")
	if sweep == nil {
		return nil, nil
	}
	if sweep.form != mapping {
		return nil, sweep.mustBe("sweep", "a map from keys, such as method.alpha, to their values")
	}
	err = checkUniqueAs(sweep, func(key string) string {
		path, name := d.pathOf(root, key)
		// The earlier dialect has the rules by which older releases read a study; see earlier.go.
		if d.isEarlier {
			return name
		}
		return strings.Join(path, ".") // so that rate and model.parameters.rate count as the same key
	})
	if err != nil {
		return nil, err
	}
	cells := 1
	for i, name := range sweep.keys {
		a := axis{key: name}
		a.path, a.name = d.pathOf(root, name.text)
		a.isUsers = reachesSimulator(root, a.path)
		if slices.Contains(studyWideKeys, a.path[0]) || a.path[0] == "" || len(a.path) > maxDepth {
			return nil, name.errorf("%s cannot be swept", name.shown())
		}
		isSpan := false
		if sampled {
			isSpan, err = a.readSpan(sweep.items[i], "sweep."+name.text, takesWholeNumbers(root, a.path, d.catalog))
		}
		if isSpan {
			// The simulator gets a float in every cell, even where a sampled value happens to be whole.
			a.span.isFloat = a.isUsers && !d.isEarlier
		} else if err == nil {
			err = d.readAxis(&a, sweep.items[i], "sweep."+name.text)
		}
		if err != nil {
			return nil, err
		}
		cells *= len(a.values)
		// With samples, only some of the combinations become cells, so their number has no limit.
		if cells > maxCells && !sampled {
			return nil, name.errorf("the sweep has more than the limit of %s; samples takes fewer",
				text.Count(maxCells, "cell"))
		}
		axes = append(axes, a)
	}
	return axes, nil
}

// isRange reports whether a swept key is given a range, {from: …, to: …}, and not a map from labels to values.
func isRange(n *node) bool {
	return n.get("from") != nil && n.get("to") != nil && n.get("from").form == scalar
}

// readAxis sets an axis's values and labels from what the sweep has for its key.
func (d dialect) readAxis(a *axis, n *node, path string) error {
	switch {
	case isRange(n):
		numbers, err := decodeAxis(n, path, nil)
		if err != nil {
			return err
		}
		spell := text.Number
		if a.isUsers && !d.isEarlier {
			spell = spellingOf(n, numbers)
		}
		for _, v := range numbers {
			// Each value gets the range's place in the file, so that an error about it points there.
			a.values = append(a.values, n.beside(scalar, spell(v)))
		}
	case n.form == scalar || len(n.items) == 0:
		return n.mustBe(path, "a list of values, a map from labels to values, or {from, to, step}")
	default:
		a.values = n.items
		a.hasOwnLabels = n.form == mapping
	}
	a.labels = a.labelsOfValues()
	seen := map[string]bool{}
	for i, value := range a.values {
		if a.hasOwnLabels {
			a.labels[i] = n.keys[i].text
		}
		if seen[a.labels[i]] {
			return value.errorf("%s has %s twice", path, value.shown())
		}
		seen[a.labels[i]] = true
	}
	return nil
}

// labelsOfValues returns how the tables show each of an axis's values, if the study gives them no labels.
func (a *axis) labelsOfValues() []string {
	// A text that looks like a value of another type keeps its quotes in its label, so the labels of the values that
	// are not texts are collected first.
	ofOtherTypes := map[string]bool{}
	for _, value := range a.values {
		if a.isUsers && !value.quoted {
			ofOtherTypes[valueLabel(value)] = true
		}
	}
	labels := make([]string, len(a.values))
	for i, value := range a.values {
		switch {
		case value.quoted && ofOtherTypes[value.text]: // as in [7, "7"]
			labels[i] = textJSON(value.text)
		case a.isUsers, a.isName():
			labels[i] = valueLabel(value)
		default:
			labels[i] = label(value)
		}
	}
	return labels
}

// spellingOf returns the function that writes the numbers of the range n, so that the simulator gets them all in one
// type. They are integers only if from, to and step are all written as integers, and every number is whole.
func spellingOf(n *node, numbers []float64) func(float64) string {
	if slices.ContainsFunc(numbers, func(v float64) bool { return v != math.Trunc(v) }) {
		return floatJSON
	}
	spell := func(v float64) string { return strconv.FormatFloat(v, 'f', 0, 64) }
	for _, name := range []string{"from", "to", "step"} {
		if n.get(name) == nil {
			continue
		}
		switch number, _ := numberJSON(strings.ReplaceAll(n.get(name).text, "_", "")); {
		case hasExponent(number): // the values are floats that are shown without a point, as 2e5 is
			spell = func(v float64) string { return strconv.FormatFloat(v, 'e', -1, 64) }
		case !isIntegerJSON(number):
			return floatJSON
		}
	}
	return spell
}

// label returns how the tables show a swept value of one of simsweep's own keys. Spellings that mean the same get the
// same label: 2.0 is 2, [2] is 2, and {name: sgd} is sgd. The user's own values are labelled by [valueLabel].
func label(n *node) string {
	switch {
	case n.form == list && len(n.items) == 1, n.form == mapping && len(n.items) == 1 && n.get("name") != nil:
		return label(n.items[0])
	}
	if number, ok := numberJSON(n.text); ok && text.IsNumber(number) {
		v, _ := strconv.ParseFloat(number, 64)
		return text.Number(v)
	}
	return n.String()
}

// withSwept returns a document with one value of each axis in its place.
func (d dialect) withSwept(doc *node, axes []axis, values []*node) *node {
	order := make([]int, len(axes))
	for k := range order {
		order[k] = k
	}
	// A whole block goes in before the keys inside it.
	slices.SortStableFunc(order, func(a, b int) int { return len(axes[a].path) - len(axes[b].path) })
	for _, k := range order {
		if axes[k].isName() {
			continue
		}
		parameters := doc.get("model").get("parameters")
		doc = d.with(doc, axes[k].path, values[k])
		// The swept key is model or model.parameters, so its value has just replaced the study's own parameters.
		if path := axes[k].path; len(path) <= 2 && hasPrefix(parametersPath, path...) && !d.isEarlier {
			doc = d.withParametersOver(doc, parameters)
		}
	}
	return doc
}

var parametersPath = []string{"model", "parameters"}

// withParametersOver merges two sets of parameters. A sweep of the whole model block, or of model.parameters, has just
// replaced the study's own parameters, base. The result has those again, with the swept ones on top.
// A model that is not the user's external simulator takes no such parameters, and is left as it is.
func (d dialect) withParametersOver(doc, base *node) *node {
	model := doc.get("model")
	swept := model.get("parameters")
	name := model.block().get("name")
	takesParameters := name == nil || strings.EqualFold(name.text, "external")
	if base == nil || !takesParameters || swept != nil && swept.form != mapping {
		return doc
	}
	doc = d.with(doc, parametersPath, base)
	if swept == nil {
		return doc
	}
	for i := range swept.keys {
		doc = d.with(doc, []string{"model", "parameters", swept.keys[i].text}, swept.items[i])
	}
	return doc
}
