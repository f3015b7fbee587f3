package stream

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file parses the messages in which live data arrives. One message is one stage, such as {"wait": 3.5} or
// [{"wait": 3.5}, {"wait": 1.2}].

// parseStage reads a live message, which is a JSON object keyed by column name or an array of such objects.
// It returns one row for each object, with the numbers in the order of columns. An error describes the message as "it".
func parseStage(body []byte, columns []part.Column) (values []float64, err error) {
	body = bytes.TrimSpace(body)
	if !bytes.HasPrefix(body, []byte("[")) {
		// One object is read as an array of one.
		body = append(append([]byte("["), body...), ']')
	}
	var rows []map[string]json.RawMessage
	if json.Unmarshal(body, &rows) != nil {
		return nil, errors.New("it is not a JSON object or an array of them")
	}
	if len(rows) == 0 {
		return nil, errors.New("it has no observation")
	}
	for i, row := range rows {
		for _, c := range columns {
			v, err := field(row, &c)
			if err != nil {
				return nil, fmt.Errorf("observation %d: %s %w", i+1, c.Name, err)
			}
			values = append(values, v)
		}
		// Optional columns may be blank, but a row must have at least one value.
		if !slices.ContainsFunc(values[i*len(columns):], func(v float64) bool { return !math.IsNaN(v) }) {
			return nil, fmt.Errorf("observation %d: %s is missing", i+1, columns[0].Name)
		}
	}
	return values, nil
}

// field returns a column's value in one object of a message, or NaN if an optional column is blank. Names are matched
// as loosely as a data file's headings are. The text of an error is worded to follow the column's name.
func field(row map[string]json.RawMessage, c *part.Column) (float64, error) {
	var raw json.RawMessage
	want := datafile.Fold(c.Name)
	for name, value := range row {
		if datafile.Fold(name) != want {
			continue
		}
		if raw != nil {
			return 0, errors.New("is given twice")
		}
		raw = value
	}
	v, err := parseValue(raw, c)
	switch {
	case err != nil:
		return 0, fmt.Errorf("is %s, which %w", text.Clip(string(raw), 40), err)
	case math.IsNaN(v) && c.Optional:
		return v, nil
	case math.IsNaN(v):
		return 0, errors.New("is missing")
	}
	// A value must be in the column's range, and whole if the column asks for that, as in a file.
	if problem := datafile.Check(c, v); problem != "" {
		return 0, fmt.Errorf("is %g; it %s", v, problem)
	}
	return v, nil
}

// parseValue turns a JSON value into a number, and returns NaN if the value is absent or null. Only a column that the
// user has declared, which is marked Optional, also takes a boolean or a string.
func parseValue(raw json.RawMessage, c *part.Column) (float64, error) {
	var value any
	if raw != nil && json.Unmarshal(raw, &value) != nil {
		value = raw // This has none of the types below, so it is refused. An example is a number that overflows.
	}
	switch v := value.(type) {
	case nil:
		return math.NaN(), nil
	case float64:
		return v, nil
	case bool:
		if c.Optional && v {
			return 1, nil
		}
		if c.Optional {
			return 0, nil
		}
	case string:
		if c.Optional {
			// The text is read as the same cell of a data file would be.
			return datafile.ReadText(v, c)
		}
	}
	return 0, errors.New("is not a number")
}
