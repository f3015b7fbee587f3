package record

import (
	"maps"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/measure"
)

// Results have two forms in memory.
// A run produces a [run.Record], which has that run's numbers in its own cell's columns.
// Storage and analysis use [Rows], which hold many runs column by column, in the columns of the whole study.
// A study's columns are the union of its cells', so a row has NaN in a column that its cell lacks.
// This file converts between the two.

// A Table is one of the two tables that runs write.
type Table string

// The tables.
const (
	Final Table = "final" // It has one row for each run.
	Trace Table = "trace" // It has rows from along the way of each run.
)

// Columns returns the names of a table's numeric columns, as they are stored. The stored final files have more than a
// user is shown. Draws describe each run's draw of θ, for the ranges. The model's own value lets the runs be judged by
// a new objective.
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
	Cell        int // Cells are indexed from 0.
	Replication []int
	// Only the final table has these.
	// They give each run's error and warning, or "", and the revisions that finished it.
	Error, Warning []string
	Revisions      []part.Revisions
	// Causes has the cause of every sentence in Warning. A cause says whether the trouble lies in one run or in the
	// simulator.
	Causes run.Causes
	// SimulatorVersions has the version of the simulator that began each run. It is nil unless that has been fixed.
	SimulatorVersions []int
	// Numbers[c][i] is the value in row i of column c of [Manifest.Columns], or NaN if there is none.
	Numbers [][]float64
}

// Len returns the number of rows.
func (r *Rows) Len() int { return len(r.Replication) }

// simulatorVersion returns the version of the simulator that began the run in row i.
func (r *Rows) simulatorVersion(i int) int {
	if r.SimulatorVersions == nil {
		return 1
	}
	return r.SimulatorVersions[i]
}

// part returns the rows from lo up to, but not including, hi, as rows of the given cell. They share r's memory.
// The reader of a pack's file uses it to give each cell its own rows.
func (r *Rows) part(cell, lo, hi int) *Rows {
	own := &Rows{Cell: cell, Replication: r.Replication[lo:hi]}
	if r.Error != nil {
		own.Error = r.Error[lo:hi]
		own.Warning = r.Warning[lo:hi]
		own.Causes = r.Causes
		own.Revisions = r.Revisions[lo:hi]
	}
	if r.SimulatorVersions != nil {
		own.SimulatorVersions = r.SimulatorVersions[lo:hi]
	}
	for _, column := range r.Numbers {
		own.Numbers = append(own.Numbers, column[lo:hi])
	}
	return own
}

// emptyColumn returns a column of n empty values.
func emptyColumn(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

// rows turns the records of one cell's runs into rows of a table. RecordColumns names the numbers in the records.
// A record's Trace holds its rows one after another, each with one number for each of those columns.
func (m *Manifest) rows(t Table, cell int, recordColumns []string, records []run.Record) *Rows {
	rows := &Rows{Cell: cell, Causes: run.Causes{}}
	for _, r := range records {
		if t == Final {
			rows.Replication = append(rows.Replication, r.Replication)
			rows.Error = append(rows.Error, r.Error)
			rows.Warning = append(rows.Warning, r.Warning)
			maps.Copy(rows.Causes, r.Causes)
			rows.Revisions = append(rows.Revisions, r.Revisions.OrFirst())
			if m.Fix != nil {
				// A record from before any fix may have a version of 0, which stands for the first.
				rows.SimulatorVersions = append(rows.SimulatorVersions, max(r.SimulatorVersion, 1))
			}
			continue
		}
		for range len(r.Trace) / len(recordColumns) {
			rows.Replication = append(rows.Replication, r.Replication)
		}
	}
	places := positionsOf(recordColumns)
	for _, name := range m.Columns(t) {
		column := emptyColumn(rows.Len())
		switch at := places[name] - 1; {
		case at < 0: // The records lack this column, so it stays empty.
		case t == Final:
			for i := range records {
				if records[i].Error == "" {
					column[i] = records[i].Final[at]
				}
			}
		case t == Trace:
			row := 0
			for i := range records {
				for j := at; j < len(records[i].Trace); j += len(recordColumns) {
					column[row] = records[i].Trace[j]
					row++
				}
			}
		}
		rows.Numbers = append(rows.Numbers, column)
	}
	return rows
}

// records is the inverse of [Manifest.rows]. It returns a record in the given layout for each run that did not fail.
func (m *Manifest) records(final, trace *Rows, layout Layout) (records []run.Record) {
	places := map[Table]map[string]int{Final: positionsOf(m.Columns(Final)), Trace: positionsOf(m.Trace)}
	// pick appends to dst the values that row i has in the columns named by own.
	// A column that the table lacks gives NaN.
	pick := func(dst []float64, t Table, own []string, rows *Rows, i int) []float64 {
		for _, name := range own {
			dst = append(dst, math.NaN())
			if at := places[t][name] - 1; at >= 0 {
				dst[len(dst)-1] = rows.Numbers[at][i]
			}
		}
		return dst
	}
	next := 0 // The first row of the trace that has not been used. Both tables are in the order of replications.
	for i, replication := range final.Replication {
		r := run.Record{Replication: replication, Revisions: final.Revisions[i], Warning: final.Warning[i]}
		if r.Warning != "" {
			r.Causes = final.Causes
		}
		r.SimulatorVersion = final.simulatorVersion(i)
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

// Convert takes a record in the layout from, and returns it in the layout l.
// Columns are matched by name, and a column that the record lacks gets NaN. That is needed where a stored record has
// other columns than its cell has now, as when a successor takes it over.
func (l Layout) Convert(r run.Record, from Layout) run.Record {
	convert := func(t Table, numbers []float64) (converted []float64) {
		own := from.columns(t)
		if slices.Equal(own, l.columns(t)) {
			return numbers
		}
		places := positionsOf(own)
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
