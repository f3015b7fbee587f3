package datafile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/klauspost/compress/snappy"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// openParquet gives a Parquet file's wanted columns as a grid, in which the names are row 1.
func openParquet(data []byte, o Options) (_ *sheet, err error) {
	defer refuseParquet(&err)
	if err := checkFooter(data); err != nil {
		return nil, err
	}
	file, err := parquet.OpenFile(bytes.NewReader(data), int64(len(data)),
		parquet.SkipBloomFilters(true), parquet.SkipPageIndex(true))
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
	for _, at := range s.at {
		size += unpackedSize(file, leaves[at])
	}
	if size > mostBytes {
		return nil, fmt.Errorf("when unpacked, %w", errTooLarge)
	}
	if file.NumRows() > int64(mostNumbers/len(s.at)) {
		return nil, errTooMany
	}
	columns, types := make([]*parquetColumn, len(leaves)), writersTypes(file)
	open := func(at int) (*parquetColumn, error) {
		return newParquetColumn(data, file, leaves[at], types[names[at]])
	}
	for _, at := range s.at {
		if columns[at], err = open(at); err != nil {
			return nil, err
		}
		if c := columns[at]; c.zone != "" && c.location == nil && o.Zone == "" {
			return nil, fmt.Errorf("has the unknown time zone %q for %s; set data.zone",
				text.Clip(c.zone, 60), names[at])
		}
	}
	if o.looksAside() || mayLackHalf(s, leaves) {
		for at := range columns {
			if columns[at] != nil || size+unpackedSize(file, leaves[at]) > mostBytes {
				continue
			}
			glanced, err := open(at)
			if err != nil {
				return nil, err
			}
			if Fold(names[at]) == Fold(o.OrderBy) || glanced.mayHoldTimes() {
				columns[at], _ = open(at) // from its first row again, and it has just passed the checks
				size += unpackedSize(file, leaves[at])
			}
		}
	}
	s.next = parquetRows(columns)
	return s, s.err
}

func unpackedSize(file *parquet.File, c *parquet.Column) (size int64) {
	for _, group := range file.Metadata().RowGroups {
		size += group.Columns[c.Index()].MetaData.TotalUncompressedSize
	}
	return size
}

// mayLackHalf reports whether any wanted times are no timestamps, so that their dates or hours may stand elsewhere.
func mayLackHalf(s *sheet, leaves []*parquet.Column) bool {
	for i, at := range s.at {
		if _, isStamp := logicalType(leaves[at]).(*format.TimestampType); s.columns[i].Times && !isStamp {
			return true
		}
	}
	return false
}

func logicalType(c *parquet.Column) any {
	if t := c.Type().LogicalType(); t != nil {
		return t.Value
	}
	return nil
}

// refuseParquet turns a panic of the library, which trusts a file's sizes, into an error.
func refuseParquet(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("cannot be read as Parquet: %v", cause)
	}
}

// parquetRows gives the rows of some columns. The cells of those that are nil stay empty.
func parquetRows(columns []*parquetColumn) rows {
	r := row{line: 1, cells: make([]string, len(columns)), kinds: make([]trait, len(columns))}
	return func() (_ row, err error) {
		defer refuseParquet(&err)
		r.line++
		for at, c := range columns {
			if c == nil {
				continue
			}
			v, err := c.next()
			if err != nil {
				return row{}, err
			}
			r.cells[at], r.kinds[at] = c.text(v)
		}
		return r, nil
	}
}

// A parquetColumn reads one column's values in order.
type parquetColumn struct {
	leaf *parquet.Column
	writersType
	// location is the zone in which its timestamps are shown. It is nil if they are a clock's readings.
	location *time.Location

	pages     parquet.Pages
	page      parquet.ValueReader
	buffer    [256]parquet.Value
	waiting   []parquet.Value
	nullPages []int // that are still to come
}

func newParquetColumn(
	data []byte, file *parquet.File, leaf *parquet.Column, described writersType,
) (*parquetColumn, error) {
	nullPages, err := checkPages(data, file, leaf)
	if err != nil {
		return nil, err
	}
	c := &parquetColumn{leaf: leaf, writersType: described, pages: leaf.Pages(), nullPages: nullPages}
	stamps, _ := logicalType(leaf).(*format.TimestampType)
	_, isFromSpark := file.Lookup("org.apache.spark.version")
	switch {
	case described.zone != "":
		c.location = described.location()
	case stamps != nil && stamps.IsAdjustedToUTC, leaf.Type().Kind() == parquet.Int96 && isFromSpark:
		c.location = time.UTC
	}
	return c, nil
}

// mayHoldTimes reads the column up to its first value, and reports whether that is a time.
func (c *parquetColumn) mayHoldTimes() bool {
	for {
		v, err := c.next()
		if err != nil {
			return false
		}
		if !v.IsNull() {
			cell, _ := c.text(v)
			return isTimeAside(c.leaf.Name(), tidy(cell))
		}
	}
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

func parquetError(err error) error {
	if errors.Is(err, io.EOF) {
		return io.EOF
	}
	return fmt.Errorf("cannot be read as Parquet: %w", err)
}

// stampText returns the text of a timestamp. That of an instant has the clock and the offset of the column's zone.
func (c *parquetColumn) stampText(seconds float64) string {
	if c.location == nil && c.zone == "" {
		return Date.Write(seconds)
	}
	moment := time.UnixMicro(int64(math.Round(seconds * 1e6))).In(cmp.Or(c.location, time.UTC))
	var buffer [len(time.RFC3339Nano) + 1]byte
	return string(moment.AppendFormat(buffer[:0], time.RFC3339Nano))
}

// text returns a value as a text file would have it.
func (c *parquetColumn) text(v parquet.Value) (string, trait) {
	const julian1970 = 2_440_588
	tick := c.tick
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
		nanoseconds := uint64(parts[1])<<32 | uint64(parts[0])
		return c.stampText((float64(parts[2])-julian1970)*daySeconds + float64(nanoseconds)/1e9), 0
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
	switch t := logicalType(c.leaf).(type) {
	case *format.IntType:
		if !t.IsSigned && v.Kind() == parquet.Int32 {
			whole.SetUint64(uint64(v.Uint32()))
		} else if !t.IsSigned {
			whole.SetUint64(v.Uint64())
		}
	case *format.DecimalType:
		return fmt.Sprintf("%se%d", whole, -t.Scale), isExact
	case *format.TimestampType:
		return c.stampText(count * t.Unit.Value.Duration().Seconds()), 0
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
