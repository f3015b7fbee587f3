package record

import (
	"io"
	"math"
	"slices"

	"github.com/parquet-go/parquet-go"
)

// This file writes a table as Parquet.
// It serves both for the result files in the store (see resultfile.go) and for the tables that a user exports.

// An orderedGroup is a Parquet group whose columns keep the order of fields.
// A plain [parquet.Group] sorts them by name.
type orderedGroup struct {
	parquet.Group
	fields []parquet.Field
}

func (o orderedGroup) Fields() []parquet.Field { return o.fields }

// A ParquetWriter writes rows as a Parquet file.
type ParquetWriter struct {
	w        *parquet.GenericWriter[any]
	fields   []Field
	settings [][]parquet.Value // For each field that has [Field.Settings], those as Parquet values.
	values   []parquet.Value   // A buffer for one column, which is reused.
	buffered int               // The number of values written since the last row group ended.
}

// These sizes bound the memory that a writer holds.
const (
	pageBufferBytes = 128 << 10
	rowGroupValues  = 4 << 20 // A row group ends once it has more values than this.
)

// NewParquetWriter starts a file with the given columns.
func NewParquetWriter(to io.Writer, fields []Field) *ParquetWriter {
	root := orderedGroup{Group: parquet.Group{}}
	settings := make([][]parquet.Value, len(fields))
	for c, f := range fields {
		// A field of a swept key or a choice can hold only values that the study states, and its column's type follows
		// from those. Any other field is a text, a whole number or a float.
		node := parquet.Leaf(parquet.DoubleType)
		switch {
		case f.Setting != nil:
			node, settings[c] = parquetColumn(f.Settings)
		case f.Number == nil:
			node = textColumn()
		case f.Whole:
			node = parquet.Int(64)
		}
		root.Group[f.Name] = parquet.Optional(node)
		// The library makes fields only from a group, so each column's field is taken from a group of its own.
		root.fields = append(root.fields, parquet.Group{f.Name: root.Group[f.Name]}.Fields()...)
	}
	w := parquet.NewGenericWriter[any](to, parquet.NewSchema("simsweep", root),
		parquet.Compression(&parquet.Snappy), parquet.CreatedBy("simsweep", "1", "format"),
		parquet.PageBufferSize(pageBufferBytes))
	return &ParquetWriter{w: w, fields: fields, settings: settings}
}

// textColumn returns the type of a column of text. A dictionary suits it, since labels and errors repeat.
func textColumn() parquet.Node { return parquet.Encoded(parquet.String(), &parquet.RLEDictionary) }

// Write adds rows.
func (p *ParquetWriter) Write(rows *Rows) error {
	for c, column := range p.w.ColumnWriters() {
		f := &p.fields[c]
		p.values = slices.Grow(p.values[:0], rows.Len())[:rows.Len()]
		for i := range p.values {
			// Every column is optional. The second argument of Level is Parquet's definition level, which is 0 for a
			// null and 1 for a value. Each value starts as a null, and stays so if the field has nothing for this row.
			p.values[i] = parquet.Value{}.Level(0, 0, c)
			if f.Setting != nil {
				// Setting gives an index into the field's stated values, or −1 for an empty value.
				if at := f.Setting(rows, i); at >= 0 && !p.settings[c][at].IsNull() {
					p.values[i] = p.settings[c][at].Level(0, 1, c)
				}
			} else if f.Number == nil {
				if s := f.Text(rows, i); s != "" {
					p.values[i] = parquet.ByteArrayValue([]byte(s)).Level(0, 1, c)
				}
			} else if v := f.Number(rows, i); f.Whole && !math.IsNaN(v) {
				p.values[i] = parquet.Int64Value(int64(v)).Level(0, 1, c)
			} else if !math.IsNaN(v) {
				p.values[i] = parquet.DoubleValue(v).Level(0, 1, c)
			}
		}
		if _, err := column.WriteRowValues(p.values); err != nil {
			return err
		}
	}
	p.buffered += rows.Len() * len(p.fields)
	if p.buffered > rowGroupValues {
		p.buffered = 0
		return p.w.Flush()
	}
	return nil
}

// Close ends the file.
func (p *ParquetWriter) Close() error { return p.w.Close() }
