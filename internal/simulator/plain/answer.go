package plain

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/lenient"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/text"
)

// parseAnswer turns what a plain program has given into the paths and values that [output.Writer.StoreFields] takes.
// The answer is the content of the named file, or if that name is empty, the last line that the program printed.
// It may be a number or a JSON object. A file may also be a CSV table.
func parseAnswer(answer []byte, file string) (fields []string, _ error) {
	answer = bytes.TrimSpace(text.Decode(answer))
	// Normalize accepts a number as any common simulator writes it. For anything else it gives NotANumber.
	number := lenient.Normalize(string(answer))
	var ok bool
	switch {
	case bytes.HasPrefix(answer, []byte("{")):
		// Simulators write things that JSON lacks, such as NaN, and those are mended first.
		fields, ok = jsonFields("", lenient.RepairJSON(answer))
	case number != lenient.NotANumber:
		// An empty word would be read as a missing number. But a program that gives nothing at all has failed.
		fields, ok = []string{output.Value, number}, len(answer) > 0
	case file != "":
		fields, ok = csvFields(answer)
	}
	switch {
	case ok:
		return fields, nil
	case file != "":
		const problem = "wrote %s, which is not a number, a JSON object, or CSV with names over rows of numbers"
		return nil, fault.Quote(fmt.Errorf(problem, file), answer)
	}
	return nil, fault.Quote(errors.New("printed a last line that is neither a number nor a JSON object"), answer)
}

// jsonFields returns the fields of a JSON value that has the given path, and reports whether the value is valid.
// The whole answer has the empty path. Fields are paths and values in turn; output/path.go says what a path is.
func jsonFields(path string, value json.RawMessage) (fields []string, ok bool) {
	if members, isObject := lenient.Members(value); isObject {
		prefix := strings.TrimPrefix(path+output.ByKey, output.ByKey) // A path does not start with a step's mark.
		for _, member := range members {
			own, _ := jsonFields(prefix+member.Name, member.Value) // All that is in a valid object is valid.
			fields = append(fields, own...)
		}
		return fields, true
	}

	var items []json.RawMessage
	isList := json.Unmarshal(value, &items) == nil && items != nil
	isNoNumber := func(item json.RawMessage) bool { return lenient.Normalize(string(item)) == lenient.NotANumber }
	switch {
	case !isList:
		return []string{path, lenient.Normalize(string(value))}, json.Valid(value)
	case len(items) == 1: // R writes a single number so.
		return jsonFields(path, items[0])
	case !slices.ContainsFunc(items, isNoNumber):
		// Without its closing bracket, a JSON list of numbers is a field that starts with output.ListMark.
		list := strings.TrimSuffix(string(bytes.TrimSpace(value)), "]")
		return []string{path, strings.TrimSpace(list)}, true
	case len(items) > part.MostItemColumns: // It is no series, and too long for a column for each item.
		return []string{path, lenient.NotANumber}, true
	}
	for i, item := range items {
		own, _ := jsonFields(path+output.ByPosition+strconv.Itoa(i+1), item)
		fields = append(fields, own...)
	}
	return fields, true
}

// csvFields returns the fields of a CSV table, and reports whether the table has one of two layouts: a name and a
// number in each row, or a row of names over rows of numbers.
func csvFields(content []byte) (fields []string, ok bool) {
	reader := csv.NewReader(bytes.NewReader(content))
	reader.TrimLeadingSpace = true
	firstLine, _, _ := bytes.Cut(content, []byte("\n"))
	// A first line with no comma may be separated by semicolons or tabs.
	if other := bytes.IndexAny(firstLine, ";\t"); other >= 0 && !bytes.ContainsRune(firstLine, ',') {
		reader.Comma = rune(firstLine[other])
		reader.TrimLeadingSpace = false // Trimming would swallow an empty field between two tabs.
	}
	rows, err := reader.ReadAll()
	if err != nil || len(rows) == 0 {
		return nil, false
	}
	if lastRow := rows[len(rows)-1]; len(lastRow) == 2 && isName(lastRow[0]) {
		return fieldsOfRows(rows)
	}
	return fieldsOfColumns(rows)
}

func isNumber(word string) bool { return word != "" && lenient.Normalize(word) != lenient.NotANumber }

func isName(word string) bool { return word != "" && !isNumber(word) }

// fieldsOfRows reads a table with a name and a number in each row. The first row may be a heading.
func fieldsOfRows(rows [][]string) (fields []string, ok bool) {
	for i, row := range rows {
		name, value := row[0], row[1]
		if isHeading := i == 0 && !isNumber(value); isHeading {
			continue
		}
		if i > 0 && !isName(name) {
			return nil, false
		}
		fields = append(fields, name, lenient.Normalize(value))
	}
	return fields, fields != nil
}

// fieldsOfColumns reads a table with a row of names over rows of numbers.
func fieldsOfColumns(rows [][]string) (fields []string, ok bool) {
	if len(rows) < 2 || slices.ContainsFunc(rows[0], isNumber) {
		return nil, false
	}
	for column, name := range rows[0] {
		if name != "" { // R and pandas write the rows' own numbers under an empty name.
			fields = append(fields, name, columnValue(rows[1:], column))
		}
	}
	return fields, true
}

// columnValue returns the value of one column: a number if there is one row, and otherwise a list.
func columnValue(rows [][]string, column int) string {
	words := make([]string, len(rows))
	for k, row := range rows {
		words[k] = lenient.Normalize(row[column])
	}
	switch {
	case slices.Contains(words, lenient.NotANumber):
		return lenient.NotANumber
	case len(words) == 1:
		return words[0]
	}
	return output.ListMark + strings.Join(words, ",")
}
