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
)

// A finished block has two result files in the store, one for the final table and one for the trace. This file encodes,
// verifies and decodes them. They are ordinary Parquet files, which other programs can read in place.
// So the checksum cannot be wrapped around the file, as it is for other objects.
// It is in the metadata of the footer, in a stamp such as
//
//	simsweep-format-0002-crc32c-1a2b3c4d
//
// The stamp has the version of this encoding, and the CRC-32C of the whole file with the checksum's own
// digits as zeros.
const (
	resultVersion = 2

	// These are the keys of the footer's metadata.
	labelKey  = "simsweep.object"    // Which study and key the file belongs to; see [Folder.label].
	stampKey  = "simsweep"           // The stamp.
	failedKey = "simsweep.claim"     // The claim under which runs failed, if any did.
	judgedKey = "simsweep.judgement" // The manifest's Judgement when the file was written, unless that was 0.
	causesKey = "simsweep.causes"    // The causes of the runs' warnings, if there are any; see causes.go.

	versionDigits  = 4
	checksumDigits = 8
	stampStart     = "simsweep-format-"
	stampForm      = stampStart + "%04d-crc32c-%08x"
	stampSize      = len(stampStart) + versionDigits + len("-crc32c-") + checksumDigits
)

// stamp finds a file's stamp, and computes the checksum that the stamp should hold.
// Found is a part of data, so writing to it changes the file. It is nil if the file has no stamp.
func stamp(data []byte) (found []byte, sum uint32) {
	at := bytes.LastIndex(data, []byte(stampStart))
	if at < 0 || at+stampSize > len(data) {
		return nil, 0
	}
	end := at + stampSize
	for _, piece := range [][]byte{data[:end-checksumDigits], []byte("00000000"), data[end:]} {
		sum = crc32.Update(sum, castagnoli, piece)
	}
	return data[at:end], sum
}

// encodeFile returns the result file of a block, given the rows of each of its members.
// Claim is the number of the claim under which any of its runs failed, or 0 if none failed. A later claim runs those
// failures again, and knows them by that number.
func (s *Study) encodeFile(t Table, key string, members []*Rows, claim int) ([]byte, error) {
	var b bytes.Buffer
	// These columns are those of storedFields below, which the study works out only once.
	w := NewParquetWriter(&b, s.storedColumns[t]())
	w.w.SetKeyValueMetadata(stampKey, fmt.Sprintf(stampForm, resultVersion, 0))
	w.w.SetKeyValueMetadata(labelKey, s.label(key))
	if claim > 0 {
		w.w.SetKeyValueMetadata(failedKey, strconv.Itoa(claim))
	}
	if s.Judgement > 0 {
		w.w.SetKeyValueMetadata(judgedKey, strconv.Itoa(s.Judgement))
	}
	if causes := encodeCauses(members); causes != "" {
		w.w.SetKeyValueMetadata(causesKey, causes)
	}
	for _, rows := range members {
		if err := w.Write(rows); err != nil {
			return nil, err
		}
	}
	if err := w.Close(); err != nil {
		return nil, err
	}
	// The file was written with a checksum of zeros. Overwrite the stamp in place with the true checksum.
	found, sum := stamp(b.Bytes())
	copy(found, fmt.Sprintf(stampForm, resultVersion, sum))
	return b.Bytes(), nil
}

// storedFields returns the columns of a table's result files. They differ from the columns that a user is shown.
// A cell is named by its ID, since its number may change as the study grows.
// And the final table has further columns: the draws of θ, the model's own value and the revisions.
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
	// The columns after m.Final are the draws of θ and the model's own value.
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
	// A file of formats 1 to 3 has no label to check. In any other, the label shows up a whole file that was copied
	// from another study or key.
	case f.isEarlierResult(version):
		return nil
	case bytes.LastIndex(data, []byte(f.label(key))) < 0: // A search is far quicker than parsing the footer.
		return errMisplaced
	}
	return nil
}

func openParquet(data []byte) (*parquet.File, error) {
	return parquet.OpenFile(bytes.NewReader(data), int64(len(data)),
		parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
}

// decode reads a verified result file, and returns the rows of each of the block's members.
// It also returns the number of the claim under which any of the block's runs failed, or 0 if none failed.
func (m *Manifest) decode(t Table, b Block, data []byte) (_ []*Rows, claim int, _ error) {
	file, err := openParquet(data)
	if err != nil {
		return nil, 0, err
	}
	// A file that was written under other formulas is no result of this study. Only rejudge.go reads one, to rewrite
	// it.
	if judgementOf(file) != m.Judgement && !m.readsAnyJudgement {
		return nil, 0, errOtherJudgement
	}
	const valuesPerRead = 256
	n, buffer := int(file.NumRows()), make([]parquet.Value, valuesPerRead)
	rows := &Rows{Cell: b.Cell, Replication: make([]int, n)}
	// read calls set with each value of the named column.
	// It does nothing if the file lacks the column, which then keeps its default, or if an earlier read has set err.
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
		causes, _ := file.Lookup(causesKey)
		rows.Causes = decodeCauses(causes, rows.Warning)
		// A file of an earlier format has no columns of revisions, and all its runs are of the first.
		rows.Revisions = slices.Repeat([]part.Revisions{part.FirstRevisions}, n)
		read(methodRevision, func(i int, v parquet.Value) { rows.Revisions[i].Method = int(v.Int64()) })
		read(inputsRevision, func(i int, v parquet.Value) { rows.Revisions[i].Inputs = int(v.Int64()) })
	}
	// Only a study whose simulator has been fixed records which version began each run.
	if t == Final && m.Fix != nil {
		rows.SimulatorVersions = make([]int, n)
		read(SimulatorVersionColumn, func(i int, v parquet.Value) { rows.SimulatorVersions[i] = int(v.Int64()) })
	}
	for _, name := range m.Columns(t) {
		column := emptyColumn(n)
		choices := m.choiceIndices(name)
		read(name, func(i int, v parquet.Value) {
			switch v.Kind() {
			case parquet.ByteArray: // A choice is stored as its label, and is held in memory as its index.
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
	// The block has runs of several cells. Its members are stored in order, and no two have the same cell.
	// So counting the rows of each cell shows where to cut.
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

// readColumn calls set with each value of a column that is not null, and with the index of that value's row.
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
