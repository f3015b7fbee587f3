package datafile

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"regexp"
	"time"

	flatbuffers "github.com/google/flatbuffers/go"
	"github.com/parquet-go/parquet-go"
)

// Parquet has no type for durations, and no place for a time zone. Its writers describe both in a schema of their own.
// This file reads those of pandas and of Arrow from a file's metadata, so that parquet.go can tell a duration from a
// plain number.

// A writersType is what such a schema says of a column.
type writersType struct {
	tick time.Duration // 0 unless it holds durations
	zone string        // of its timestamps, as a name or as an offset such as +01:00
}

// writersTypes returns those of the columns that have one, by name.
func writersTypes(file *parquet.File) map[string]writersType {
	types := map[string]writersType{}
	pandas, _ := file.Lookup("pandas")
	addPandasTypes(types, pandas)
	arrow, _ := file.Lookup("ARROW:schema")
	addArrowTypes(types, arrow)
	return types
}

var pandasDuration = regexp.MustCompile(`^(?:timedelta64|duration)\[(s|ms|us|ns)\]`)

// addPandasTypes reads the description, in JSON, that pandas stores with a DataFrame.
func addPandasTypes(types map[string]writersType, description string) {
	var frame struct {
		Columns []struct {
			Name     string `json:"field_name"`
			Type     string `json:"numpy_type"`
			Metadata struct{ Timezone string }
		}
	}
	_ = json.Unmarshal([]byte(description), &frame) // or else it has no columns
	for _, c := range frame.Columns {
		own := writersType{zone: c.Metadata.Timezone}
		if parts := pandasDuration.FindStringSubmatch(c.Type); parts != nil {
			own.tick, _ = time.ParseDuration("1" + parts[1]) // it is one of Go's units
		}
		types[c.Name] = own
	}
}

// The places of some fields in the tables of Arrow's Message.fbs and Schema.fbs.
const (
	messageHeader = 8
	schemaFields  = 6
	fieldName     = 4
	fieldTypeTag  = 8
	fieldType     = 10
	durationUnit  = 4
	timestampZone = 6
)

// addArrowTypes reads a schema that is a message of Arrow's, in base 64. A damaged one panics, which openParquet turns
// into an error. The message is a FlatBuffer, and only the few fields that are needed are read from it.
func addArrowTypes(types map[string]writersType, encoded string) {
	// The tags are members of Arrow's union Type. A duration that names no unit has the one at index 1, milliseconds.
	const timestampTag, durationTag, usualUnit = 10, 18, 1
	units := []time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond}
	message, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || len(message) == 0 {
		return
	}
	message = bytes.TrimPrefix(message, []byte("\xff\xff\xff\xff"))[4:] // a mark, and the length
	root := flatbuffers.Table{Bytes: message, Pos: flatbuffers.GetUOffsetT(message)}
	schema := childOf(root, messageHeader)
	fields := flatbuffers.UOffsetT(schema.Offset(schemaFields))
	if fields == 0 {
		return
	}
	for k := range schema.VectorLen(fields) {
		// Each item of the vector is an offset of 4 bytes, which leads to a field's table.
		place := schema.Vector(fields) + flatbuffers.UOffsetT(4*k)
		field := flatbuffers.Table{Bytes: message, Pos: schema.Indirect(place)}
		switch field.GetByteSlot(fieldTypeTag, 0) {
		case durationTag:
			duration := childOf(field, fieldType)
			types[stringOf(field, fieldName)] = writersType{tick: units[duration.GetInt16Slot(durationUnit, usualUnit)]}
		case timestampTag:
			types[stringOf(field, fieldName)] = writersType{zone: stringOf(childOf(field, fieldType), timestampZone)}
		}
	}
}

// childOf returns the table to which a field of a FlatBuffer's table points.
func childOf(t flatbuffers.Table, place flatbuffers.VOffsetT) (child flatbuffers.Table) {
	t.Union(&child, flatbuffers.UOffsetT(t.Offset(place)))
	return child
}

// stringOf returns "" for a field that is absent.
func stringOf(t flatbuffers.Table, place flatbuffers.VOffsetT) string {
	offset := flatbuffers.UOffsetT(t.Offset(place))
	if offset == 0 {
		return ""
	}
	return t.String(t.Pos + offset)
}

// location returns the zone in which a column's timestamps are shown, or nil if it names none that is known.
func (w writersType) location() *time.Location {
	// A scanner consumes what it reads. So the zone is an offset, in seconds, if nothing is left after one.
	in := scanner(w.zone)
	if offset, ok := in.offset(); ok && in == "" {
		return time.FixedZone(w.zone, int(offset))
	}
	// Go would take "Local" for this machine's zone, on which a study's numbers must not depend.
	if w.zone == "" || w.zone == "Local" {
		return nil
	}
	location, _ := time.LoadLocation(w.zone) // or else nil
	return location
}
