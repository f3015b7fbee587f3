package datafile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go"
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
	if s.line == 0 {
		return nil, noHeader(wanted, names)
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
	s.next = parquetRows(leaves, s.at, pandasTicks(file))
	return s, s.err
}

// refuseParquet turns a panic of the library, which trusts a file's sizes, into an error.
func refuseParquet(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("cannot be read as Parquet: %v", cause)
	}
}

func parquetRows(leaves []*parquet.Column, wanted []int, ticks map[string]time.Duration) rows {
	r := row{line: 1, cells: make([]string, slices.Max(wanted)+1), kinds: make([]trait, slices.Max(wanted)+1)}
	var columns []parquetColumn
	for _, at := range wanted {
		columns = append(columns, parquetColumn{pages: leaves[at].Pages()})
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
	pages   parquet.Pages
	page    parquet.ValueReader
	buffer  [256]parquet.Value
	waiting []parquet.Value
}

func (c *parquetColumn) next() (parquet.Value, error) {
	for len(c.waiting) == 0 {
		if c.page == nil {
			page, err := c.pages.ReadPage()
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

var pandasDuration = regexp.MustCompile(`^timedelta64\[(s|ms|us|ns)\]$`)

// pandasTicks returns the length of a tick in each column that pandas wrote as durations. Parquet itself has no such type.
func pandasTicks(file *parquet.File) map[string]time.Duration {
	var frame struct {
		Columns []struct {
			Name string `json:"field_name"`
			Type string `json:"numpy_type"`
		}
	}
	description, _ := file.Lookup("pandas")
	_ = json.Unmarshal([]byte(description), &frame) // or else it has no columns
	ticks := map[string]time.Duration{}
	for _, c := range frame.Columns {
		if parts := pandasDuration.FindStringSubmatch(c.Type); parts != nil {
			ticks[c.Name], _ = time.ParseDuration("1" + parts[1]) // it is one of Go's units
		}
	}
	return ticks
}

// parquetText returns a value as a text file would have it. Tick is 0 unless its column holds pandas's durations.
func parquetText(c *parquet.Column, v parquet.Value, tick time.Duration) (string, trait) {
	const daySeconds, julian1970 = 86_400, 2_440_588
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
