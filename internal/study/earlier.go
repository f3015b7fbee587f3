package study

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/text"
)

// This file lets a study that an older version stored (in storage formats 1 to 3) go on with the meaning it had then.
//
// A study must never mix runs that were made with two meanings of a value. A stored document says what type each value
// had, so most of those studies mean today what they always did. But the versions that stored them
//
//   - ignored letter case in the user's names, and took a swept null for no value;
//   - dropped the study's parameters under a swept block;
//   - gave the whole values of a range as integers, and the others as floats;
//   - gave a plain program its numbers as they were spelled, and R a list of mixed types as a vector.
//
// A study to which any of that makes a difference is always read by those rules, called the earlier dialect.

// RestoreEarlier is [Restore] for a study that is read in the earlier dialect.
func RestoreEarlier(document []byte, tables map[string]*Table, c *Catalog) (*Study, error) {
	return restore(document, tables, dialect{catalog: c, isEarlier: true})
}

// EarlierMeaning tells whether a document of formats 1 to 3 needs the earlier dialect. If so, it describes one value
// that the simulator would get differently under today's rules. If not, it returns "". The study's source may be nil.
// The migration of a stored manifest asks this.
func EarlierMeaning(document []byte, source *Source) string {
	earlier, err := RestoreEarlier(document, nil, builtIn())
	if err != nil {
		return "" // whatever goes on with the study will meet the error too
	}
	today, err := Restore(document, nil, builtIn())
	if err != nil {
		// Today's rules see that a parameter's bare name and its whole key are the same key, and the
		// earlier ones did not.
		return "a key is swept twice"
	}
	// A bare True or .5 was stored as a text, so only the source shows that it was not written as one.
	if source != nil {
		if written, err := Parse(source.File, []byte(source.Text), source.Settings, builtIn()); err == nil {
			today = written
		}
	}
	return differenceOf(earlier, today, true)
}

// IsEarlier reports whether the study is read in the earlier dialect.
func (s *Study) IsEarlier() bool { return s.isEarlier }

// AsEarlier returns the study in the earlier dialect, so that it can go on with a stored one that has it. The whole
// values of a range may then stay integers, but a study in which a simulator would get another value is refused.
// Package plan calls it when a user submits such a study again.
func (s *Study) AsEarlier() (*Study, error) {
	earlier := *s
	earlier.isEarlier = true
	difference := "letter case did not count in the swept names"
	// If the study cannot even be read by the earlier rules, the cause is taken to be names that differ only in case.
	if earlier.readTop() == nil {
		difference = differenceOf(&earlier, s, false)
	}
	if difference != "" {
		return nil, &Changed{Name: s.Name, Differences: []string{
			"the version that began it read its values in another way: " + difference,
		}}
	}
	return &earlier, nil
}

// differenceOf describes the first value that differs between two readings of a study, or returns "".
// If spellingCounts, 2 differs from 2.0.
func differenceOf(earlier, today *Study, spellingCounts bool) string {
	for i := range min(earlier.Cells, today.Cells) {
		was, now := earlier.usersValues(i), today.usersValues(i)
		for _, name := range slices.Concat(was.keys, now.keys) {
			before, after := was.named(name.text), now.named(name.text)
			if !reflect.DeepEqual(decoded(before, spellingCounts), decoded(after, spellingCounts)) {
				return fmt.Sprintf("in cell %d, %s was %s and would now be %s",
					i+1, name.text, quote(before), quote(after))
			}
		}
	}
	return ""
}

// usersValues returns the values of a cell's parameters and variables, as one flat map from their dotted keys.
func (s *Study) usersValues(cell int) *node {
	all := &node{form: mapping}
	swept, _ := s.cells.row(cell)
	// changeValues serves here only to visit each of the user's values, from the document's root. textBeside makes a
	// node of text that has the file and line of another.
	changeValues(s.documentWith(swept), nil, func(path []string, value *node) *node {
		all.keys = append(all.keys, value.textBeside(strings.Join(path, ".")))
		all.items = append(all.items, value)
		if isVariableKey(path, "start", "fixed") {
			// The variable decides the type of these, and so their spelling makes no difference.
			all.items[len(all.items)-1] = value.textBeside(label(value))
		}
		return value
	})
	return all
}

// decoded returns a value in a form that reflect.DeepEqual can compare. The value is wrapped in a slice, so that a null
// differs from a value that is not given, for which n is nil.
func decoded(n *node, keepsSpelling bool) []any {
	if n == nil {
		return nil
	}
	decoder := json.NewDecoder(strings.NewReader(n.json()))
	if keepsSpelling {
		decoder.UseNumber()
	}
	var value any
	_ = decoder.Decode(&value) // node.json writes valid JSON
	return []any{value}
}

// quote returns a value, which may be nil, as a message shows it. It is written as JSON, so that its type can be seen.
func quote(n *node) string {
	if n == nil {
		return "not given"
	}
	return text.Clip(n.json(), 60)
}

// withEarlierValues returns a cell's document with its parameters as the earlier dialect gives them to a plain program
// (model.run) or to an R function (model.r).
func withEarlierValues(doc *node) *node {
	model := doc.get("model")
	return changeValues(doc, nil, func(path []string, value *node) *node {
		switch {
		case inParameters(path) && model.get("run") != nil:
			return withEmptyNulls(value)
		case inParameters(path) && model.get("r") != nil:
			return asVectors(value)
		}
		return value
	})
}

// withEmptyNulls replaces a null, alone or in a list, by an empty text, which a plain program gets as
// an empty argument.
func withEmptyNulls(n *node) *node {
	switch n.form {
	case null:
		return n.textBeside("")
	case list:
		return n.withItems(func(_ int, item *node) *node { return withEmptyNulls(item) })
	}
	return n
}

// asVectors gives one type to the items of each list of single values, as R's c() does.
func asVectors(n *node) *node {
	if n.form != list || slices.ContainsFunc(n.items, func(item *node) bool { return item.form != scalar }) {
		return n.withItems(func(_ int, item *node) *node { return asVectors(item) })
	}
	// R coerces to the most general type in the list: a text if there is any, and otherwise a number if there is any.
	hasText := slices.ContainsFunc(n.items, func(item *node) bool { return item.quoted })
	hasNumber := slices.ContainsFunc(n.items, func(item *node) bool { return text.IsNumber(item.text) })
	return n.withItems(func(_ int, item *node) *node {
		isTruth := !item.quoted && !text.IsNumber(item.text)
		switch {
		case hasText && isTruth:
			return item.textBeside(strings.ToUpper(item.text))
		case hasText && !item.quoted:
			return item.textBeside(label(item))
		case hasNumber && isTruth && item.text == "true":
			return item.beside(scalar, "1")
		case hasNumber && isTruth:
			return item.beside(scalar, "0")
		}
		return item
	})
}
