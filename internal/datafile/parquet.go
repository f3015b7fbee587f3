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

// This file reads a Parquet file as rows of text, so that the same reader and the same checks serve every format.
// Parquet stores each column by itself, so only the columns that are needed are unpacked.

// openParquet gives a Parquet file's wanted columns as a grid, in which the names are row 1.
func openParquet(data []byte, o Options) (_ *sheet, err error) {
	defer refuseParquet(&err)
	// The library must not see a footer that states more items than it has.
	if err := checkFooter(data); err != nil {
		return nil, err
	}
	file, err := parquet.OpenFile(bytes.NewReader(data), int64(len(data)),
		parquet.SkipBloomFilters(true), parquet.SkipPageIndex(true))
	if err != nil {
		return nil, fmt.Errorf("cannot be read as Parquet: %w", err)
	}
	// Only flat columns can be read, and not lists or groups. If the options name no columns, take all but those of
	// variable-length text and those such as __index_level_0__, in which pandas stores its index.
	var names []string
	var leaves []*parquet.Column
	wanted := o.Columns
	for _, c := range file.Root().Columns() {
		if !c.Leaf() || c.Repeated() {
			if o.wantsAll {
				return nil, fmt.Errorf("has lists or groups under %s, and only single values can be read", c.Name())
			}
			continue
		}
		names = append(names, c.Name())
		leaves = append(leaves, c)
		if o.Columns == nil && c.Type().Kind() != parquet.ByteArray && !strings.HasPrefix(c.Name(), "__") {
			wanted = append(wanted, part.Column{Name: c.Name()})
		}
	}
	// Match finds the wanted columns among the names, which count as row 1, and puts their places in s.at. A caller
	// that wants all takes every column as it is.
	s := &sheet{}
	s.match(names, 1, wanted)
	if o.wantsAll {
		s.heading = wholeHeading(withoutIndex(names), 1)
	}
	if len(s.at) == 0 {
		return nil, noHeader(Options{Columns: wanted}, names)
	}
	// Refuse a file that is too large by the sizes that it declares, before anything is unpacked.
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
	// The writer's types are what the program that wrote the file has noted of each column, such as its time zone.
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
	// Columns that are not wanted may give the rows their order, or complete a wanted time.
	// So also open the column that the options order by, and those that hold times, as far as the limit on size allows.
	if o.looksAside() || mayLackHalf(s, leaves) {
		for at := range columns {
			if columns[at] != nil || size+unpackedSize(file, leaves[at]) > mostBytes {
				continue
			}
			glanced, err := open(at)
			if err != nil {
				return nil, err
			}
			// Fold lets names match whatever their letter case and separators.
			if Fold(names[at]) == Fold(o.OrderBy) || glanced.mayHoldTimes() {
				columns[at], _ = open(at) // start again from the first row; the same call has just succeeded
				size += unpackedSize(file, leaves[at])
			}
		}
	}
	s.next = parquetRows(columns)
	return s, s.err
}

// unpackedSize returns the size in bytes that the file declares for a column when it is uncompressed.
func unpackedSize(file *parquet.File, c *parquet.Column) (size int64) {
	for _, group := range file.Metadata().RowGroups {
		size += group.Columns[c.Index()].MetaData.TotalUncompressedSize
	}
	return size
}

// mayLackHalf reports whether a wanted column of times is not of Parquet's timestamp type.
// It may then hold only dates or only times of day, with the other half in another column.
func mayLackHalf(s *sheet, leaves []*parquet.Column) bool {
	for i, at := range s.at {
		if _, isStamp := logicalType(leaves[at]).(*format.TimestampType); s.columns[i].Times && !isStamp {
			return true
		}
	}
	return false
}

// logicalType returns the annotation that says what a column's stored values mean, such as a date, or nil.
func logicalType(c *parquet.Column) any {
	if t := c.Type().LogicalType(); t != nil {
		return t.Value
	}
	return nil
}

// refuseParquet, when deferred, turns a panic into an error. The Parquet library trusts the sizes that a file declares,
// and may panic on a damaged file.
func refuseParquet(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("cannot be read as Parquet: %v", cause)
	}
}

// parquetRows returns the rows of a file, given a reader for each column. A column whose reader is nil has empty cells.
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
	leaf        *parquet.Column
	writersType // what the program that wrote the file says of the column
	// location is the zone in which the column's timestamps are shown. It is nil if they are readings of a local clock,
	// or if the zone that the file names is unknown.
	location *time.Location

	pages     parquet.Pages
	page      parquet.ValueReader // the rest of the current page, or nil between pages
	buffer    [256]parquet.Value
	waiting   []parquet.Value // the values that have been read and not yet returned
	nullPages []int           // the length of each coming page of nulls that the library cannot read; see checkPages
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
	// These are instants, and not readings of a local clock. Spark's 96-bit timestamps are too, but do not say so.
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

// next returns the column's next value, or io.EOF.
func (c *parquetColumn) next() (parquet.Value, error) {
	for len(c.waiting) == 0 {
		if c.page == nil {
			page, err := c.pages.ReadPage()
			// The library may call a page of only nulls corrupt. checkPages has counted its values, so
			// supply the nulls here.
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

// stampText returns the text of a timestamp, given its seconds since 1970. A reading of a local clock is written with
// no offset. An instant is written with the clock and the offset of the column's zone.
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
	const julian1970 = 2_440_588 // the Julian day number of 1 January 1970
	tick := c.tick               // the unit of a whole number that stands for a duration, or 0
	if v.IsNull() {
		return "NA", isNull
	}
	// First go by the physical type. Whole numbers and bytes are read as an integer, whose meaning is settled below.
	whole := big.NewInt(v.Int64())
	switch v.Kind() {
	case parquet.Boolean:
		return strconv.FormatBool(v.Boolean()), 0
	case parquet.Float:
		return exactText(float64(v.Float()), 32)
	case parquet.Double:
		return exactText(v.Double(), 64)
	case parquet.Int96: // Spark's timestamp: 64 bits of nanoseconds within the day, and then the Julian day
		parts := v.Int96()
		nanoseconds := uint64(parts[1])<<32 | uint64(parts[0])
		return c.stampText((float64(parts[2])-julian1970)*daySeconds + float64(nanoseconds)/1e9), 0
	case parquet.Int32:
		whole.SetInt64(int64(v.Int32()))
	case parquet.ByteArray, parquet.FixedLenByteArray:
		digits := v.ByteArray()
		whole.SetBytes(digits)
		if len(digits) > 0 && digits[0] >= 0x80 { // a decimal's bytes are in two's complement, so this is negative
			whole.Sub(whole, new(big.Int).Lsh(big.NewInt(1), uint(8*len(digits))))
		}
	}
	// The logical type says what the integer counts.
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

// exactText returns the shortest text that reads back as the same float of so many bits. NaN becomes a blank.
func exactText(v float64, bits int) (string, trait) {
	if math.IsNaN(v) {
		return "NA", isNull
	}
	return strconv.FormatFloat(v, 'g', -1, bits), isExact | isFloat
}

// withoutIndex returns the names of a file's columns, with a blank for each in which pandas stores its index.
func withoutIndex(names []string) []string {
	header := make([]string, len(names))
	for at, name := range names {
		if !strings.HasPrefix(name, "__") {
			header[at] = name
		}
	}
	return header
}
