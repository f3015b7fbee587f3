package datafile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/klauspost/compress/snappy"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/simsweep/simsweep/internal/part"
)

// openParquet gives a Parquet file's wanted columns as a grid, in which the names are row 1.
func openParquet(data []byte, o Options) (_ *sheet, err error) {
	defer refuseParquet(&err)
	file, err := parquet.OpenFile(bytes.NewReader(data), int64(len(data)), parquet.SkipBloomFilters(true), parquet.SkipPageIndex(true))
	if err != nil {
		return nil, fmt.Errorf("cannot be read as Parquet: %w", err)
	}
	var names []string
	var leaves []*parquet.Column
	wanted := o.Columns
	for _, c := range file.Root().Columns() {
		if !c.Leaf() || c.Repeated() {
			continue
		}
		names = append(names, c.Name())
		leaves = append(leaves, c)
		if o.Columns == nil && c.Type().Kind() != parquet.ByteArray && !strings.HasPrefix(c.Name(), "__") {
			wanted = append(wanted, part.Column{Name: c.Name()})
		}
	}
	s := &sheet{}
	s.match(names, 1, wanted)
	if !s.isFound() {
		return nil, noHeader(Options{Columns: wanted}, names)
	}
	size := int64(0)
	for _, group := range file.Metadata().RowGroups {
		for _, at := range s.at {
			size += group.Columns[leaves[at].Index()].MetaData.TotalUncompressedSize
		}
	}
	if size > mostBytes {
		return nil, fmt.Errorf("when unpacked, %w", errTooLarge)
	}
	if file.NumRows() > int64(mostNumbers/len(s.at)) {
		return nil, errTooMany
	}
	s.next = parquetRows(leaves, s.at, durationTicks(file), func(c *parquet.Column) []int { return nullPages(data, file, c) })
	return s, s.err
}

// refuseParquet turns a panic of the library, which trusts a file's sizes, into an error.
func refuseParquet(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("cannot be read as Parquet: %v", cause)
	}
}

func parquetRows(leaves []*parquet.Column, wanted []int, ticks map[string]time.Duration, findNulls func(*parquet.Column) []int) rows {
	r := row{line: 1, cells: make([]string, slices.Max(wanted)+1), kinds: make([]trait, slices.Max(wanted)+1)}
	var columns []parquetColumn
	for _, at := range wanted {
		columns = append(columns, parquetColumn{pages: leaves[at].Pages(), nullPages: findNulls(leaves[at])})
	}
	return func() (_ row, err error) {
		defer refuseParquet(&err)
		r.line++
		for i, at := range wanted {
			v, err := columns[i].next()
			if err != nil {
				return row{}, err
			}
			r.cells[at], r.kinds[at] = parquetText(leaves[at], v, ticks[leaves[at].Name()])
		}
		return r, nil
	}
}

// A parquetColumn reads one column's values in order.
type parquetColumn struct {
	pages     parquet.Pages
	page      parquet.ValueReader
	buffer    [256]parquet.Value
	waiting   []parquet.Value
	nullPages []int // that are still to come
}

func (c *parquetColumn) next() (parquet.Value, error) {
	for len(c.waiting) == 0 {
		if c.page == nil {
			page, err := c.pages.ReadPage()
			if errors.Is(err, snappy.ErrCorrupt) && len(c.nullPages) > 0 {
				c.waiting = make([]parquet.Value, c.nullPages[0])
				c.nullPages = c.nullPages[1:]
				continue
			}
			if err != nil {
				return parquet.Value{}, parquetError(err)
			}
			c.page = page.Values()
		}
		n, err := c.page.ReadValues(c.buffer[:])
		c.waiting = c.buffer[:n]
		if err != nil && !errors.Is(err, io.EOF) {
			return parquet.Value{}, parquetError(err)
		}
		if err != nil || n == 0 {
			c.page = nil
		}
	}
	v := c.waiting[0]
	c.waiting = c.waiting[1:]
	return v, nil
}

// nullPages returns the length of each of a column's pages that has only nulls and no bytes for its values.
// Some writers leave out even Snappy's header there, and the library then fails on that page alone.
func nullPages(data []byte, file *parquet.File, c *parquet.Column) (lengths []int) {
	for _, group := range file.Metadata().RowGroups {
		chunk := &group.Columns[c.Index()].MetaData
		if chunk.Codec != format.Snappy {
			continue
		}
		rest := bytes.NewReader(data[cmp.Or(chunk.DictionaryPageOffset, chunk.DataPageOffset):][:chunk.TotalCompressedSize])
		decoder := thrift.NewDecoder(new(thrift.CompactProtocol).NewReader(rest))
		for {
			var header format.PageHeader
			if decoder.Decode(&header) != nil || header.CompressedPageSize < 0 {
				break
			}
			_, _ = rest.Seek(int64(header.CompressedPageSize), io.SeekCurrent) // beyond the end, the next header fails
			page := header.DataPageHeaderV2.V
			isEmpty := header.CompressedPageSize == page.DefinitionLevelsByteLength+page.RepetitionLevelsByteLength
			isCompressed := !page.IsCompressed.Valid || page.IsCompressed.V
			if header.DataPageHeaderV2.Valid && isEmpty && isCompressed && page.NumNulls == page.NumValues {
				lengths = append(lengths, int(min(max(page.NumValues, 0), mostNumbers)))
			}
		}
	}
	return lengths
}

func parquetError(err error) error {
	if errors.Is(err, io.EOF) {
		return io.EOF
	}
	return fmt.Errorf("cannot be read as Parquet: %w", err)
}

// parquetText returns a value as a text file would have it. Tick is 0 unless its column holds durations.
func parquetText(c *parquet.Column, v parquet.Value, tick time.Duration) (string, trait) {
	const julian1970 = 2_440_588
	if v.IsNull() {
		return "NA", 0
	}
	whole := big.NewInt(v.Int64())
	switch v.Kind() {
	case parquet.Boolean:
		return strconv.FormatBool(v.Boolean()), 0
	case parquet.Float:
		return exactText(float64(v.Float()), 32)
	case parquet.Double:
		return exactText(v.Double(), 64)
	case parquet.Int96: // Spark's times: nanoseconds, and a day
		parts := v.Int96()
		return Date.Write((float64(parts[2])-julian1970)*daySeconds + float64(uint64(parts[1])<<32|uint64(parts[0]))/1e9), 0
	case parquet.Int32:
		whole.SetInt64(int64(v.Int32()))
	case parquet.ByteArray, parquet.FixedLenByteArray:
		digits := v.ByteArray()
		whole.SetBytes(digits)
		if len(digits) > 0 && digits[0] >= 0x80 { // two's complement
			whole.Sub(whole, new(big.Int).Lsh(big.NewInt(1), uint(8*len(digits))))
		}
	}
	count, _ := whole.Float64()
	var logical any
	if t := c.Type().LogicalType(); t != nil {
		logical = t.Value
	}
	switch t := logical.(type) {
	case *format.IntType:
		if !t.IsSigned && v.Kind() == parquet.Int32 {
			whole.SetUint64(uint64(v.Uint32()))
		} else if !t.IsSigned {
			whole.SetUint64(v.Uint64())
		}
	case *format.DecimalType:
		return fmt.Sprintf("%se%d", whole, -t.Scale), isExact
	case *format.TimestampType:
		return Date.Write(count * t.Unit.Value.Duration().Seconds()), 0
	case *format.DateType:
		return Date.Write(count * daySeconds), 0
	case *format.TimeType:
		tick = t.Unit.Value.Duration()
	}
	switch {
	case v.Kind() != parquet.Int32 && v.Kind() != parquet.Int64:
		return string(v.ByteArray()), 0
	case tick > 0:
		return Duration.Write(count * tick.Seconds()), 0
	}
	return whole.String(), isExact
}

func exactText(v float64, bits int) (string, trait) {
	if math.IsNaN(v) {
		return "NA", 0
	}
	return strconv.FormatFloat(v, 'g', -1, bits), isExact
}
