package record

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/measure"
)

// A Table is one of the two tables that runs write.
type Table string

// The tables.
const (
	Final Table = "final"
	Trace Table = "trace"
)

// Columns returns the names of a table's numeric columns, as they are stored.
func (m *Manifest) Columns(t Table) []string {
	switch {
	case t != Final:
		return m.Trace
	case m.KeepsOwnValue:
		return slices.Concat(m.Final, m.Draws, []string{measure.OwnValueColumn})
	}
	return append(slices.Clip(m.Final), m.Draws...)
}

// Rows are part of a table, all of one cell and in the order of their replications.
type Rows struct {
	Cell           int // from 0
	Replication    []int
	Error, Warning []string         // in the final table
	Revisions      []part.Revisions // likewise: those that finished each run
	Numbers        [][]float64      // for each of the table's columns; NaN where there is none
}

// Len returns the number of rows.
func (r *Rows) Len() int { return len(r.Replication) }

// part returns rows lo to hi as those of a cell. They share their memory.
func (r *Rows) part(cell, lo, hi int) *Rows {
	own := &Rows{Cell: cell, Replication: r.Replication[lo:hi]}
	if r.Error != nil {
		own.Error = r.Error[lo:hi]
		own.Warning = r.Warning[lo:hi]
		own.Revisions = r.Revisions[lo:hi]
	}
	for _, column := range r.Numbers {
		own.Numbers = append(own.Numbers, column[lo:hi])
	}
	return own
}

func nothing(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

// rows lays out records, whose own columns are given, as rows of a table.
func (m *Manifest) rows(t Table, cell int, own []string, records []run.Record) *Rows {
	rows := &Rows{Cell: cell}
	for _, r := range records {
		if t == Final {
			rows.Replication = append(rows.Replication, r.Replication)
			rows.Error = append(rows.Error, r.Error)
			rows.Warning = append(rows.Warning, r.Warning)
			rows.Revisions = append(rows.Revisions, r.Revisions.OrFirst())
			continue
		}
		for range len(r.Trace) / len(own) {
			rows.Replication = append(rows.Replication, r.Replication)
		}
	}
	places := placesOf(own)
	for _, name := range m.Columns(t) {
		column := nothing(rows.Len())
		at := places[name] - 1
		row := 0
		for i := 0; i < len(records) && at >= 0; i++ {
			if r := &records[i]; t == Final && r.Error == "" {
				column[i] = r.Final[at]
			}
			for j := at; t == Trace && j < len(records[i].Trace); j += len(own) {
				column[row] = records[i].Trace[j]
				row++
			}
		}
		rows.Numbers = append(rows.Numbers, column)
	}
	return rows
}

// records is the inverse of rows, for the runs that did not fail.
func (m *Manifest) records(final, trace *Rows, layout Layout) (records []run.Record) {
	places := map[Table]map[string]int{Final: placesOf(m.Columns(Final)), Trace: placesOf(m.Trace)}
	pick := func(dst []float64, t Table, own []string, rows *Rows, i int) []float64 {
		for _, name := range own {
			dst = append(dst, math.NaN())
			if at := places[t][name] - 1; at >= 0 {
				dst[len(dst)-1] = rows.Numbers[at][i]
			}
		}
		return dst
	}
	next := 0
	for i, replication := range final.Replication {
		r := run.Record{Replication: replication, Revisions: final.Revisions[i], Warning: final.Warning[i]}
		r.Final = pick(nil, Final, layout.Final, final, i)
		for ; next < trace.Len() && trace.Replication[next] == replication; next++ {
			r.Trace = pick(r.Trace, Trace, layout.Trace, trace, next)
		}
		if final.Error[i] == "" {
			records = append(records, r)
		}
	}
	return records
}

// A Layout names the numbers in one cell's records.
type Layout struct{ Final, Trace []string }

// Convert returns a record of another layout in this one.
func (l Layout) Convert(r run.Record, from Layout) run.Record {
	convert := func(t Table, numbers []float64) (converted []float64) {
		own := from.columns(t)
		if slices.Equal(own, l.columns(t)) {
			return numbers
		}
		places := placesOf(own)
		for row := range slices.Chunk(numbers, len(own)) {
			for _, name := range l.columns(t) {
				converted = append(converted, math.NaN())
				if at := places[name] - 1; at >= 0 {
					converted[len(converted)-1] = row[at]
				}
			}
		}
		return converted
	}
	r.Final = convert(Final, r.Final)
	r.Trace = convert(Trace, r.Trace)
	return r
}

func (l Layout) columns(t Table) []string {
	if t == Final {
		return l.Final
	}
	return l.Trace
}
