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
	kept := columns.beside(mapping, "")
	for k, name := range columns.keys {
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
				return nil, block.get(k.Name).errorf("scenarios.%s cannot go with scenarios.columns; remove one", k.Name)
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
	records, err := datafile.ReadRecords(content, options, s.expectedKind)
	if err != nil {
		return nil, &Error{path, 0, inOwnKeys(err.Error())}
	}
	for _, note := range records.Notes {
		s.Notes = append(s.Notes, filepath.Base(path)+": "+inOwnKeys(note))
	}
	return s.columnsOf(records, path)
}

// expectedKind returns the kind of value that the study itself gives to a column's parameter or variable.
// That settles what a file leaves open, such as whether 1.10 is a number or the name of a version.
func (s *Study) expectedKind(column string) datafile.Kind {
	path, _ := s.scenarioPath(column)
	switch {
	case path == nil:
		return datafile.TextKind
	case isVariableKey(path, "fixed"):
		return variableKind(s.root, path)
	case inParameters(path):
		declared := s.root.get("model").get("parameters")
		for _, name := range path[len(parametersPath):] {
			declared = declared.named(name)
		}
		return kindOfValue(declared)
	}
	return datafile.AnyKind
}

// variableKind returns the kind of a column that fixes the variable at a path.
func variableKind(root *node, path []string) datafile.Kind {
	choices := choicesAt(root, path)
	switch {
	case root.get("decision").get("variables").named(path[2]).get("size") != nil:
		return datafile.AnyKind // A cell has a list, or one number for all the items.
	case choices == nil:
		return datafile.NumberKind
	}
	for _, choice := range choices {
		if kind := kindOfValue(choice); kind != kindOfValue(choices[0]) || kind == datafile.AnyKind {
			return datafile.TextKind // A choice of any type is found by its label.
		}
	}
	return kindOfValue(choices[0])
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
		isFlow := func(written string) bool { return strings.HasPrefix(written, "[") || strings.HasPrefix(written, "{") }
		holdsLists := s.expectedKind(column.Name) == datafile.AnyKind && slices.ContainsFunc(column.Values, isFlow)
		values := columns.beside(list, "")
		for i, written := range column.Values {
			value := &node{form: scalar, origin: path, line: records.Lines[i], text: written}
			switch {
			case holdsLists:
				if err := value.parseFlow(column.Name); err != nil {
					return nil, err
				}
			case column.Kind == datafile.TextKind:
				value.quoted = true
			case column.Kind == datafile.NumberKind:
				value.text = spellNumber(written)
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
		return n.errorf("%s has %s, and lists or maps in other rows; write all its values in one way", column, n.shown())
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

// spellNumber writes a number of [datafile.Records] as a study file would, so that it keeps its type.
func spellNumber(written string) string {
	if isIntegerJSON(written) {
		return written
	}
	v, _ := strconv.ParseFloat(written, 64) // the reader wrote it
	if math.IsInf(v, 0) {
		return signedInfinity(written)
	}
	return floatJSON(v)
}
