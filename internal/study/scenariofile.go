package study

import (
	"errors"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/text"
)

// This file reads scenarios.file, once, when the study file is parsed. The file's values then take the place of its
// name in the document, as scenarios.columns. So the stored study has them with their types, and neither a worker nor
// `submit resume` needs the file.

// loadScenarios puts the study's scenarios into its document, in the form in which they are stored.
// Settings are the --set flags, each of which replaces any column of its key, as it would replace a sweep.
func (s *Study) loadScenarios(settings []string) error {
	block := s.root.get("scenarios")
	if block == nil {
		return nil
	}
	columns, err := s.scenarioColumns(block)
	if err != nil {
		return err
	}
	// beside makes a new node of the given form and text, with the same place in the file, for the sake of errors.
	kept := columns.beside(mapping, "")
	for k, name := range columns.keys {
		// The path is that of the key which the column sets. It is nil for the column of the scenarios' names.
		path, _ := s.scenarioPath(name.text)
		isSet := slices.ContainsFunc(settings, func(setting string) bool {
			setKey, _, _ := strings.Cut(setting, "=")
			setPath, _ := s.pathOf(s.root, setKey)
			return slices.Equal(setPath, path)
		})
		if isSet {
			continue
		}
		kept.keys = append(kept.keys, name)
		kept.items = append(kept.items, columns.items[k].withItems(func(_ int, value *node) *node {
			if path == nil && value.form == scalar { // A name is a text, even if it is 007.
				return value.textBeside(value.text)
			}
			// The document is stored as JSON, so each of the user's values gets its spelling in that.
			return changeValues(value, path, respellAsJSON)
		}))
	}
	// The flags have replaced every column, so the block is removed. Setting a key to null does that.
	if kept.keys == nil {
		s.root = s.with(s.root, []string{"scenarios"}, block.beside(null, ""))
		return nil
	}
	stored := block.beside(mapping, "")
	stored.keys, stored.items = []*node{block.textBeside("columns")}, []*node{kept}
	s.root = s.with(s.root, []string{"scenarios"}, stored)
	return nil
}

// scenarioColumns returns the map from each column's name to its values, whether the block states it or names a file.
func (s *Study) scenarioColumns(block *node) (*node, error) {
	given, err := decode(block, "scenarios", "scenarios", scenarioKeys)
	if err != nil {
		return nil, err
	}
	if columns := block.get("columns"); columns != nil {
		for _, k := range scenarioKeys {
			if k.Name != "columns" && given.Has(k.Name) {
				return nil, block.get(k.Name).errorf(
					"scenarios.%s cannot go with scenarios.columns; remove one", k.Name)
			}
		}
		if len(columns.keys) == 0 {
			return nil, columns.mustBe("scenarios.columns", "a map from names to lists of values")
		}
		return columns, nil
	}
	if !given.Has("file") {
		return nil, block.errorf("scenarios.file is missing: it names a table with a row for each scenario")
	}
	path := s.pathOfFile(given.Text("file"))
	content, err := datafile.Load(path)
	if err != nil {
		return nil, block.get("file").errorf("scenarios.file %s cannot be read: %s", path, reason(err))
	}
	// The file counts among those that the study has read; see [Study.Paths].
	s.paths = append(s.paths, path)
	options := datafile.Options{
		Sheet: given.Text("sheet"), Decimal: given.Text("decimal"), Encoding: given.Text("encoding"),
	}
	// The reader's advice names keys such as data.sheet.
	inOwnKeys := func(message string) string { return readingKey.ReplaceAllString(message, "scenarios.$1") }
	expectedKind := func(column string) datafile.Kind { return s.expect(column).kind }
	records, err := datafile.ReadRecords(content, options, expectedKind)
	if err != nil {
		// The line 0 means that the error is about the file as a whole.
		return nil, &Error{path, 0, inOwnKeys(err.Error())}
	}
	for _, note := range records.Notes {
		s.Notes = append(s.Notes, filepath.Base(path)+": "+inOwnKeys(note))
	}
	return s.columnsOf(records, path)
}

// An expectation is what the study itself says of the values of a column's parameter or variable. That settles what a
// file leaves open, such as whether 1.10 is a number or the name of a version.
type expectation struct {
	kind      datafile.Kind
	hasLists  bool // Each cell has a list or a map, which the file holds as a text.
	areFloats bool // All the numbers are floats.
	// keepsIntegers tells that each whole number is an integer. If neither this nor areFloats is set, the whole column
	// decides, and so one further row may change the type of all the others.
	keepsIntegers bool
}

// expect returns the study's expectation of the column with a given heading.
func (s *Study) expect(column string) expectation {
	path, _ := s.scenarioPath(column)
	switch {
	case path == nil:
		return expectation{kind: datafile.TextKind}
	case isVariableKey(path, "fixed"):
		return expectOfVariable(s.root, path)
	// The column sets one of simsweep's own keys, of which nothing is expected here.
	case !inParameters(path):
		return expectation{}
	}
	declared := s.root.get("model").get("parameters")
	for _, name := range path[len(parametersPath):] {
		declared = declared.named(name)
	}
	if declared != nil && (declared.form == list || declared.form == mapping) {
		return expectation{kind: datafile.TextKind, hasLists: true}
	}
	e := expectation{kind: kindOfValue(declared)}
	if e.kind == datafile.NumberKind {
		e.keepsIntegers = isIntegerJSON(declared.text)
		e.areFloats = !e.keepsIntegers
	}
	return e
}

// expectOfVariable returns the expectation of a column that fixes the variable at a path. The variable gives a number
// its type, so a whole number is always spelled in the same way.
func expectOfVariable(root *node, path []string) expectation {
	choices := choicesAt(root, path)
	switch {
	// The path is decision.variables.NAME.fixed, and a variable with a size is a list.
	case root.get("decision").get("variables").named(path[2]).get("size") != nil:
		return expectation{kind: datafile.TextKind, hasLists: true}
	case choices == nil:
		return expectation{kind: datafile.NumberKind, keepsIntegers: true}
	}
	for _, choice := range choices {
		if kind := kindOfValue(choice); kind != kindOfValue(choices[0]) || kind == datafile.AnyKind {
			return expectation{kind: datafile.TextKind} // A choice of any type is found by its label.
		}
	}
	return expectation{kind: kindOfValue(choices[0]), keepsIntegers: true}
}

// kindOfValue returns the kind of one of the user's values, which has been typed. The value may be nil.
func kindOfValue(n *node) datafile.Kind {
	switch {
	case n == nil || n.form != scalar:
		return datafile.AnyKind
	case n.quoted:
		return datafile.TextKind
	case n.text == "true" || n.text == "false":
		return datafile.TruthKind
	}
	return datafile.NumberKind
}

// columnsOf converts a file's columns to nodes, each of which has its line in that file.
func (s *Study) columnsOf(records *datafile.Records, path string) (*node, error) {
	if len(records.Lines) > maxCells {
		return nil, &Error{path, 0, "has more rows than the limit of " + text.Count(maxCells, "cell")}
	}
	columns := &node{form: mapping, origin: path, line: records.HeaderLine}
	for _, column := range records.Columns {
		// A column of lists or maps is read as YAML, unless the study says that it holds texts.
		isFlow := func(written string) bool {
			return strings.HasPrefix(written, "[") || strings.HasPrefix(written, "{")
		}
		expected := s.expect(column.Name)
		showsLists := expected.kind == datafile.AnyKind && slices.ContainsFunc(column.Values, isFlow)
		values := columns.beside(list, "")
		for i, written := range column.Values {
			value := &node{form: scalar, origin: path, line: records.Lines[i], text: written}
			switch {
			case expected.hasLists, showsLists:
				if err := value.parseFlow(column.Name); err != nil {
					return nil, err
				}
			case column.Kind == datafile.TextKind:
				value.quoted = true
			case column.Kind == datafile.NumberKind:
				value.text = expected.spellNumber(written)
			}
			values.items = append(values.items, value)
		}
		columns.keys = append(columns.keys, columns.textBeside(column.Name))
		columns.items = append(columns.items, values)
	}
	return columns, nil
}

// parseFlow replaces a cell's text with the list or the map that it spells. Flow is YAML's word for the style with
// brackets and braces.
func (n *node) parseFlow(column string) error {
	parsed, err := parse(n.origin, []byte(n.text))
	if e, ok := errors.AsType[*Error](err); ok {
		return n.errorf("%s has %s, which cannot be read as a list or a map: %s", column, n.shown(), e.Message)
	}
	if err != nil {
		return err
	}
	if parsed.form != list && parsed.form != mapping {
		return n.errorf("%s has %s, but holds lists or maps; write each with its brackets, as in [1, 2] or {a: 1}",
			column, n.shown())
	}
	parsed.moveTo(n.line)
	*n = *parsed
	return nil
}

// moveTo puts a node, and all that is within it, on one line. An error in a list that was parsed from a cell then
// points to that cell's line in the file.
func (n *node) moveTo(line int) {
	n.line = line
	for _, inner := range slices.Concat(n.keys, n.items) {
		inner.moveTo(line)
	}
}

// spellNumber writes a number of [datafile.Records] as a study file would, in the type that it is to have.
func (e expectation) spellNumber(written string) string {
	v, _ := strconv.ParseFloat(written, 64) // the reader wrote it
	const largestExactInteger = 1 << 53
	switch {
	case isIntegerJSON(written) && !e.areFloats:
		return written
	case math.IsInf(v, 0):
		return signedInfinity(written)
	case e.keepsIntegers && v == math.Trunc(v) && math.Abs(v) <= largestExactInteger:
		return strconv.FormatInt(int64(v), 10)
	}
	return floatJSON(v)
}
