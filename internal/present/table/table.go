// Package table writes a study's tables as CSV, JSON or Parquet, a few rows at a time.
//
// The final table and the trace are stored with the study. The summary, series, draws and simulations tables are
// computed from its results. The live table lists the live data that it has read, and the usage table the time and
// memory that it has taken. Each table is given as a list of fields, which are its columns, and a [rowSource].
package table

import (
	"bufio"
	"context"
	"io"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
)

// Usage is the name of the one table that differs between equal studies, since it has times.
const Usage = "usage"

// The names of the tables and of the formats, the usual one first.
var (
	Names = []string{
		string(record.Final), string(record.Trace), "summary", "series", "draws", "simulations", "live", Usage,
	}
	Formats = []string{"csv", "json", "parquet"}
)

// NamesOf returns the names of the tables that a study has.
func NamesOf(s *record.Study) []string {
	// Only a calibration has draws, and the table of simulations needs runs that list the points that they have tried.
	return slices.DeleteFunc(slices.Clone(Names), func(name string) bool {
		return name == "live" && s.Live == nil || name == "series" && s.SeriesNames() == nil ||
			name == "draws" && !s.AnyKind(part.Kind.Calibrates) || name == "simulations" && !s.HasPoints()
	})
}

// A rowSource calls visit with each batch of a table's rows, in order, and stops at the first error.
//
// A field gives its value from a batch and a row's index in it. The fields of a computed table mostly look the value
// up elsewhere. Its batches then only say which cell they belong to and, by the length of Replication, how many rows
// they have.
type rowSource func(visit func(*record.Rows) error) error

// Write writes a table of a study. The name must be one of [Names], and the format one of [Formats].
func Write(ctx context.Context, to io.Writer, s *record.Study, name, format string) (err error) {
	var fields []record.Field
	var each rowSource
	// All but two tables need the study's results, so check that those are all there to be read.
	if name != "live" && name != Usage {
		// While a raised budget is still being spent, this gives the study as it last finished.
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
	case "simulations":
		fields, each, err = simulationsOf(ctx, s)
	case Usage:
		fields, each, err = usageOf(ctx, s)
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

// live returns the table of the live data that a study has consumed, with a row for each observation.
func live(ctx context.Context, s *record.Study) ([]record.Field, rowSource, error) {
	log, err := s.WholeLive(ctx)
	if err != nil {
		return nil, nil, err
	}
	// Each stage is one batch. The fields share these variables with the loop below: the index of the stage that is
	// being written, and that of its first row in the log.
	var stage, first int
	fields := []record.Field{{Name: "stage", Whole: true, Number: func(*record.Rows, int) float64 {
		return float64(stage + 1)
	}}}
	for c, name := range s.Live.Columns {
		fields = append(fields, record.Field{Name: name, Number: func(_ *record.Rows, i int) float64 {
			return log.Values[(first+i)*len(s.Live.Columns)+c] // The log holds its values row by row.
		}})
	}
	return fields, func(visit func(*record.Rows) error) error {
		for ; stage < len(log.Ends); stage++ {
			// Ends has the number of rows that the log had at the end of each stage.
			end := log.Ends[stage]
			if err := visit(&record.Rows{Replication: make([]int, end-first)}); err != nil {
				return err
			}
			first = end
		}
		return nil
	}, nil
}
