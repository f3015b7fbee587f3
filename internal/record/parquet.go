package record

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/parquet-go/parquet-go"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/tabulate"
)

// A Field is a column of a table as it is written out.
type Field struct {
	Name   string
	Whole  bool
	Number func(rows *Rows, i int) float64 // NaN for none; nil in a column of text
	Text   func(rows *Rows, i int) string  // "" for none

	// A column of values that the study states has them here too, so that a table can show each with its own type.
	Settings []Setting
	Setting  func(rows *Rows, i int) int // an index into those, or -1 for none
}

// Fields returns the columns of a table.
func (m *Manifest) Fields(t Table) []Field {
	fields := append(m.LabelFields(), Field{Name: "replication", Whole: true, Number: func(r *Rows, i int) float64 { return float64(r.Replication[i]) }})
	if t == Final {
		status := func(r *Rows, i int) string {
			if r.Error[i] != "" {
				return "failed"
			}
			return "ok"
		}
		fields = append(fields, Field{Name: "status", Text: status}, Field{Name: "error", Text: func(r *Rows, i int) string { return r.Error[i] }})
	}
	for c, name := range m.Columns(t) {
		if !tabulate.IsHidden(name) {
			fields = append(fields, m.numberField(name, c))
		}
	}
	if t == Final {
		fields = append(fields, Field{Name: "warning", Text: func(r *Rows, i int) string { return r.Warning[i] }})
	}
	return fields
}

// ordered is a Parquet group whose columns keep their order.
type ordered struct {
	parquet.Group
	fields []parquet.Field
}

func (o ordered) Fields() []parquet.Field { return o.fields }

// A ParquetWriter writes rows as a Parquet file.
type ParquetWriter struct {
	w        *parquet.GenericWriter[any]
	fields   []Field
	settings [][]parquet.Value // of each field that has some
	values   []parquet.Value
	buffered int
}

// NewParquetWriter starts a file with the given columns.
func NewParquetWriter(to io.Writer, fields []Field) *ParquetWriter {
	root := ordered{Group: parquet.Group{}}
	settings := make([][]parquet.Value, len(fields))
	for c, f := range fields {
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
		root.fields = append(root.fields, parquet.Group{f.Name: root.Group[f.Name]}.Fields()...)
	}
	w := parquet.NewGenericWriter[any](to, parquet.NewSchema("simsweep", root),
		parquet.Compression(&parquet.Snappy), parquet.CreatedBy("simsweep", "1", "format"),
		parquet.PageBufferSize(128<<10))
	return &ParquetWriter{w: w, fields: fields, settings: settings}
}

func textColumn() parquet.Node { return parquet.Encoded(parquet.String(), &parquet.RLEDictionary) }

// Write adds rows.
func (p *ParquetWriter) Write(rows *Rows) error {
	for c, column := range p.w.ColumnWriters() {
		f := &p.fields[c]
		p.values = slices.Grow(p.values[:0], rows.Len())[:rows.Len()]
		for i := range p.values {
			p.values[i] = parquet.Value{}.Level(0, 0, c)
			if f.Setting != nil {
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
	if p.buffered > 4<<20 {
		p.buffered = 0
		return p.w.Flush()
	}
	return nil
}

// Close ends the file.
func (p *ParquetWriter) Close() error { return p.w.Close() }

// A stored file's footer has a stamp: the version of its encoding, and the CRC-32C of the whole
// file with that number's own digits as zeros. The footer also has the file's label; see [Folder.label].
const (
	resultVersion = 2

	labelKey   = "simsweep.object"
	stampKey   = "simsweep"
	stampStart = "simsweep-format-"
	stampForm  = stampStart + "%04d-crc32c-%08x"
	stampSize  = len(stampStart) + 4 + len("-crc32c-") + 8
	failedKey  = "simsweep.claim"
	judgedKey  = "simsweep.judgement"
)

// stamp finds a file's stamp, and returns it with the checksum that it should hold.
func stamp(data []byte) (found []byte, sum uint32) {
	at := bytes.LastIndex(data, []byte(stampStart))
	if at < 0 || at+stampSize > len(data) {
		return nil, 0
	}
	end := at + stampSize
	for _, piece := range [][]byte{data[:end-8], []byte("00000000"), data[end:]} {
		sum = crc32.Update(sum, castagnoli, piece)
	}
	return data[at:end], sum
}

// encodeFile returns a block's file. It names the cell by its ID, since its number may change.
// Claim is that under which runs failed, or 0.
func (s *Study) encodeFile(t Table, key string, members []*Rows, claim int) ([]byte, error) {
	var b bytes.Buffer
	w := NewParquetWriter(&b, s.stored[t]())
	w.w.SetKeyValueMetadata(stampKey, fmt.Sprintf(stampForm, resultVersion, 0))
	w.w.SetKeyValueMetadata(labelKey, s.label(key))
	if claim > 0 {
		w.w.SetKeyValueMetadata(failedKey, strconv.Itoa(claim))
	}
	if s.Judgement > 0 {
		w.w.SetKeyValueMetadata(judgedKey, strconv.Itoa(s.Judgement))
	}
	for _, rows := range members {
		if err := w.Write(rows); err != nil {
			return nil, err
		}
	}
	if err := w.Close(); err != nil {
		return nil, err
	}
	found, sum := stamp(b.Bytes())
	copy(found, fmt.Sprintf(stampForm, resultVersion, sum))
	return b.Bytes(), nil
}

func (m *Manifest) storedFields(t Table) []Field {
	fields := m.Fields(t)
	fields[0] = Field{Name: "cell_id", Text: func(r *Rows, _ int) string { return m.Cells[r.Cell].ID }}
	for c := range fields {
		// A stored file has only numbers and labels, because a type that rests on every cell's value
		// could change as the study grows.
		fields[c].Settings, fields[c].Setting = nil, nil
	}
	if t == Trace {
		return fields
	}
	for k, name := range m.Columns(Final)[len(m.Final):] {
		fields = append(fields, m.numberField(name, len(m.Final)+k))
	}
	revision := func(name string, of func(part.Revisions) int) Field {
		return Field{Name: name, Whole: true, Number: func(r *Rows, i int) float64 {
			if r.Error[i] != "" {
				return math.NaN()
			}
			return float64(of(r.Revisions[i]))
		}}
	}
	return append(fields,
		revision(methodRevision, func(r part.Revisions) int { return r.Method }),
		revision(inputsRevision, func(r part.Revisions) int { return r.Inputs }))
}

// The columns of a stored final file that have each run's revisions. No swept key or output can have these names.
const (
	methodRevision = "revision.method"
	inputsRevision = "revision.inputs"
)

// verify checks that a stored file is whole, and is the study's own file for the key.
func (f Folder) verify(key string, data []byte) error {
	found, sum := stamp(data)
	var version int
	_, err := fmt.Sscanf(string(found), stampStart+"%04d", &version)
	switch {
	case err != nil, string(found) != fmt.Sprintf(stampForm, version, sum):
		return ErrDamaged
	case version > resultVersion:
		return ErrNewer
	case f.isEarlierResult(version):
		return nil
	case bytes.LastIndex(data, []byte(f.label(key))) < 0: // which is far quicker than parsing the footer
		return errMisplaced
	}
	return nil
}

func openParquet(data []byte) (*parquet.File, error) {
	return parquet.OpenFile(bytes.NewReader(data), int64(len(data)), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
}

// decode reads a verified file as the rows of each of a block's members, and returns the claim under which any of its runs failed.
func (m *Manifest) decode(t Table, b Block, data []byte) (_ []*Rows, claim int, _ error) {
	file, err := openParquet(data)
	if err != nil {
		return nil, 0, err
	}
	if judgementOf(file) != m.Judgement && !m.readsAnyJudgement {
		return nil, 0, errOtherJudgement
	}
	n, buffer := int(file.NumRows()), make([]parquet.Value, 256)
	rows := &Rows{Cell: b.Cell, Replication: make([]int, n)}
	read := func(name string, set func(i int, v parquet.Value)) {
		if leaf, ok := file.Schema().Lookup(name); ok && err == nil {
			err = readColumn(file, leaf.ColumnIndex, buffer, set)
		}
	}
	read("replication", func(i int, v parquet.Value) { rows.Replication[i] = int(v.Int64()) })
	if t == Final {
		rows.Error = make([]string, n)
		rows.Warning = make([]string, n)
		read("error", func(i int, v parquet.Value) { rows.Error[i] = string(v.ByteArray()) })
		read("warning", func(i int, v parquet.Value) { rows.Warning[i] = string(v.ByteArray()) })
		rows.Revisions = slices.Repeat([]part.Revisions{part.FirstRevisions}, n)
		read(methodRevision, func(i int, v parquet.Value) { rows.Revisions[i].Method = int(v.Int64()) })
		read(inputsRevision, func(i int, v parquet.Value) { rows.Revisions[i].Inputs = int(v.Int64()) })
	}
	for _, name := range m.Columns(t) {
		column := nothing(n)
		choices := m.choiceIndices(name)
		read(name, func(i int, v parquet.Value) {
			switch v.Kind() {
			case parquet.ByteArray:
				column[i] = choices[string(v.ByteArray())]
			case parquet.Int64:
				column[i] = float64(v.Int64())
			default:
				column[i] = v.Double()
			}
		})
		rows.Numbers = append(rows.Numbers, column)
	}
	if value, ok := file.Lookup(failedKey); ok {
		claim, _ = strconv.Atoi(value)
	}
	if !b.IsPack() {
		return []*Rows{rows}, claim, err
	}
	// The members stand in order, and each has a cell of its own.
	counts := map[string]*int{}
	for _, member := range b.Members() {
		counts[m.Cells[member.Cell].ID] = new(int)
	}
	read("cell_id", func(_ int, v parquet.Value) {
		if count := counts[string(v.ByteArray())]; count != nil {
			*count++
		}
	})
	var members []*Rows
	first := 0
	for _, member := range b.Members() {
		count := *counts[m.Cells[member.Cell].ID]
		members = append(members, rows.part(member.Cell, first, first+count))
		first += count
	}
	return members, claim, err
}

// readColumn calls set with each value that is not null.
func readColumn(file *parquet.File, column int, buffer []parquet.Value, set func(i int, v parquet.Value)) error {
	row := 0
	for _, group := range file.RowGroups() {
		values := parquet.NewColumnChunkValueReader(group.ColumnChunks()[column])
		var err error
		for n := 0; err == nil; {
			n, err = values.ReadValues(buffer)
			for _, v := range buffer[:n] {
				if !v.IsNull() {
					set(row, v)
				}
				row++
			}
		}
		_ = values.Close()
		if !errors.Is(err, io.EOF) {
			return err
		}
	}
	return nil
}
