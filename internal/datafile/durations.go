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

// durationTicks returns the length of a tick in each column of durations. Parquet
// itself has no such type, so its writers describe them in a schema of their own.
func durationTicks(file *parquet.File) map[string]time.Duration {
	ticks := map[string]time.Duration{}
	pandas, _ := file.Lookup("pandas")
	addPandasTicks(ticks, pandas)
	arrow, _ := file.Lookup("ARROW:schema")
	addArrowTicks(ticks, arrow)
	return ticks
}

var pandasDuration = regexp.MustCompile(`^(?:timedelta64|duration)\[(s|ms|us|ns)\]`)

func addPandasTicks(ticks map[string]time.Duration, description string) {
	var frame struct {
		Columns []struct {
			Name string `json:"field_name"`
			Type string `json:"numpy_type"`
		}
	}
	_ = json.Unmarshal([]byte(description), &frame) // or else it has no columns
	for _, c := range frame.Columns {
		if parts := pandasDuration.FindStringSubmatch(c.Type); parts != nil {
			ticks[c.Name], _ = time.ParseDuration("1" + parts[1]) // it is one of Go's units
		}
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
)

// addArrowTicks reads a schema that is a message of Arrow's, in base 64. A damaged one panics.
func addArrowTicks(ticks map[string]time.Duration, encoded string) {
	const durationTag, usualUnit = 18, 1
	units := []time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond}
	message, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || len(message) == 0 {
		return
	}
	message = bytes.TrimPrefix(message, []byte("\xff\xff\xff\xff"))[4:] // a mark, and the length
	root := flatbuffers.Table{Bytes: message, Pos: flatbuffers.GetUOffsetT(message)}
	schema := childOf(root, messageHeader)
	fields := flatbuffers.UOffsetT(schema.Offset(schemaFields))
	for k := 0; fields != 0 && k < schema.VectorLen(fields); k++ {
		field := flatbuffers.Table{Bytes: message, Pos: schema.Indirect(schema.Vector(fields) + flatbuffers.UOffsetT(4*k))}
		if field.GetByteSlot(fieldTypeTag, 0) == durationTag {
			name := field.String(field.Pos + flatbuffers.UOffsetT(field.Offset(fieldName)))
			duration := childOf(field, fieldType)
			ticks[name] = units[duration.GetInt16Slot(durationUnit, usualUnit)]
		}
	}
}

func childOf(t flatbuffers.Table, place flatbuffers.VOffsetT) (child flatbuffers.Table) {
	t.Union(&child, flatbuffers.UOffsetT(t.Offset(place)))
	return child
}
