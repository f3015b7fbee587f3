// Package table writes a study's tables as CSV, JSON or Parquet, a few rows at a time.
package table

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// The names of the tables and of the formats, the usual one first.
var (
	Names   = []string{string(record.Final), string(record.Trace), "summary", "series", "draws", "live"}
	Formats = []string{"csv", "json", "parquet"}
)

// NamesOf returns the names of the tables that a study has.
func NamesOf(s *record.Study) []string {
	return slices.DeleteFunc(slices.Clone(Names), func(name string) bool {
		return name == "live" && s.Live == nil || name == "series" && s.SeriesNames() == nil ||
			name == "draws" && !s.AnyKind(part.Kind.Calibrates)
	})
}

// A source shows a table's rows to its argument, in order.
type source func(visit func(*record.Rows) error) error

// Write writes the named table of a study in the named format.
func Write(ctx context.Context, to io.Writer, s *record.Study, name, format string) (err error) {
	var fields []record.Field
	var each source
	if name != "live" { // which rests on no result
		if s, err = s.Readable(ctx); err != nil {
			return err
		}
	}
	switch name {
	case "summary":
		fields, each, err = summaryOf(ctx, s)
	case "series":
		fields, each, err = seriesOf(ctx, s)
	case "draws":
		fields, each, err = drawsOf(ctx, s)
	case "live":
		fields, each, err = live(ctx, s)
	default:
		fields = s.Fields(record.Table(name))
		each = func(visit func(*record.Rows) error) error { return s.Each(ctx, record.Table(name), visit) }
	}
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(to, 1<<16)
	switch format {
	case "parquet":
		w := record.NewParquetWriter(out, fields)
		err = each(w.Write)
		if err == nil {
			err = w.Close()
		}
	case "json":
		err = writeJSON(out, fields, each)
	default:
		err = writeCSV(out, fields, each)
	}
	if err != nil {
		return err
	}
	return out.Flush()
}

// live is the table of the live data that a study has consumed.
func live(ctx context.Context, s *record.Study) ([]record.Field, source, error) {
	log, err := s.WholeLive(ctx)
	if err != nil {
		return nil, nil, err
	}
	var stage, first int
	fields := []record.Field{{Name: "stage", Whole: true, Number: func(*record.Rows, int) float64 { return float64(stage + 1) }}}
	for c, name := range s.Live.Columns {
		fields = append(fields, record.Field{Name: name, Number: func(_ *record.Rows, i int) float64 { return log.Values[(first+i)*len(s.Live.Columns)+c] }})
	}
	return fields, func(visit func(*record.Rows) error) (err error) {
		for ; stage < len(log.Ends) && err == nil; stage, first = stage+1, log.Ends[stage] {
			err = visit(&record.Rows{Replication: make([]int, log.Ends[stage]-first)})
		}
		return err
	}, nil
}

// A syntax is how a text format writes a row.
type syntax struct {
	before []string // each field
	none   string
	// infinity has a minus sign before it if it is negative.
	infinity string
	quote    func(string) string
	setting  func(record.Setting) string
}

func (x *syntax) appendRow(line []byte, fields []record.Field, rows *record.Rows, i int) []byte {
	for c := range fields {
		line = x.appendField(append(line, x.before[c]...), &fields[c], rows, i)
	}
	return line
}

func (x *syntax) appendField(line []byte, f *record.Field, rows *record.Rows, i int) []byte {
	switch {
	case f.Setting != nil:
		if at := f.Setting(rows, i); at >= 0 {
			return append(line, x.setting(f.Settings[at])...)
		}
	case f.Number != nil:
		switch v := f.Number(rows, i); {
		case math.IsInf(v, 1):
			return append(line, x.infinity...)
		case math.IsInf(v, -1):
			return append(append(line, '-'), x.infinity...)
		case !math.IsNaN(v):
			return text.AppendNumber(line, v)
		}
	default:
		if s := f.Text(rows, i); s != "" {
			return append(line, x.quote(s)...)
		}
	}
	return append(line, x.none...)
}

func settingInCSV(s record.Setting) string {
	if first := s.Value[0]; first == '-' || '0' <= first && first <= '9' { // a number needs no guard
		return s.Label
	}
	return quoteCSV(s.Label)
}

// settingInJSON writes a value on one line, although the manifest may have indented it.
func settingInJSON(s record.Setting) string {
	compact, _ := json.Marshal(s.Value) // it is valid
	return text.PrintableJSON(compact)
}

func quoteCSV(s string) string {
	// A spreadsheet may split at a semicolon too.
	s = text.Cell(s)
	if strings.ContainsAny(s, `",;`) {
		return `"` + strings.ReplaceAll(s, `"`, `""`) + `"`
	}
	return s
}

func writeCSV(out *bufio.Writer, fields []record.Field, each source) error {
	x := syntax{infinity: "inf", quote: quoteCSV, setting: settingInCSV}
	for c, f := range fields {
		x.before = append(x.before, ","[:min(c, 1)])
		_, _ = out.WriteString(x.before[c] + quoteCSV(f.Name)) // the writer keeps its error
	}
	return cmp.Or(out.WriteByte('\n'), each(func(rows *record.Rows) (err error) {
		for i := 0; i < rows.Len() && err == nil; i++ {
			_, err = out.Write(append(x.appendRow(out.AvailableBuffer(), fields, rows, i), '\n'))
		}
		return err
	}))
}

func quoteJSON(s string) string {
	quoted, _ := json.Marshal(s) // a string always can be
	return text.PrintableJSON(quoted)
}

// writeJSON writes an array with one object a line.
func writeJSON(out *bufio.Writer, fields []record.Field, each source) error {
	x := syntax{none: "null", infinity: text.InfinityJSON, quote: quoteJSON, setting: settingInJSON}
	separator := "\n{"
	for c, f := range fields {
		x.before = append(x.before, ","[:min(c, 1)]+quoteJSON(f.Name)+":")
	}
	err := cmp.Or(out.WriteByte('['), each(func(rows *record.Rows) (err error) {
		for i := 0; i < rows.Len() && err == nil; i, separator = i+1, ",\n{" {
			_, err = out.Write(append(x.appendRow(append(out.AvailableBuffer(), separator...), fields, rows, i), '}'))
		}
		return err
	}))
	_, _ = out.WriteString("\n]\n")
	return err
}
