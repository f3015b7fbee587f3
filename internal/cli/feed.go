package cli

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/study/datafile"
	"github.com/simsweep/simsweep/internal/study/formula"
	"github.com/simsweep/simsweep/internal/text"
)

type feed struct {
	subject, batch string
	rate           float64
	columns        []string
	datafile.Options
}

func (p *Program) feedCommand() *cobra.Command {
	var f feed
	cmd := &cobra.Command{
		Use:   "feed FILE --subject SUBJECT",
		Short: "Publish a data file to NATS as live data",
		Long: "Publishes a CSV, TSV or xlsx file, one message a stage. A message's ID comes from\nthe rows up to it, so feeding a file again adds only what is new. If the file\n" +
			"will grow, keep --batch at 1: a short last message would be sent again, longer.",
		Example: "  submit feed demand.csv --subject shop.demand --batch 5 --rate 2",
		Args:    one("data file"),
		RunE:    func(cmd *cobra.Command, args []string) error { return p.feed(cmd.Context(), args[0], &f) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.subject, "subject", "", "the `subject` that a study's data.subject names")
	flags.StringVar(&f.batch, "batch", "1", "the `rows` in a message: a number, or a formula as in data.batch")
	flags.Float64Var(&f.rate, "rate", 0, "`messages` a second (default as fast as NATS takes them)")
	flags.StringSliceVar(&f.columns, "columns", nil, "the `names` to send (default every column of numbers)")
	flags.StringVar(&f.Sheet, "sheet", "", "the `name` of a workbook's sheet")
	flags.StringVar(&f.Decimal, "decimal", "", "`point` or comma, if the numbers leave it in doubt")
	_ = cmd.MarkFlagRequired("subject") // the flag exists
	return cmd
}

// read checks the settings, and returns the file's columns and the rows in each message.
func (f *feed) read(path string) (t *datafile.Table, sizes []int, err error) {
	batch, err := formula.Compile(f.batch, "kN")
	switch {
	case err != nil:
		return nil, nil, fmt.Errorf("--batch: %w", err)
	case stream.CheckSubject(f.subject) != "":
		return nil, nil, fmt.Errorf("--subject %s", stream.CheckSubject(f.subject))
	case !(f.rate >= 0):
		return nil, nil, fmt.Errorf("--rate is %g; it must be above 0", f.rate)
	case !slices.Contains([]string{"", "point", "comma"}, f.Decimal):
		return nil, nil, fmt.Errorf("--decimal is %s; use point or comma", f.Decimal)
	}
	for _, name := range f.columns {
		f.Columns = append(f.Columns, part.Column{Name: name})
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, nil, err
	}
	t, err = datafile.Read(content, f.Options)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %s", path, strings.NewReplacer("data.decimal", "--decimal", "data.sheet", "--sheet").Replace(err.Error()))
	}
	for v := (formula.Vars{Stage: 1}); v.Observations < t.Rows(); v.Stage++ {
		n := batch.Count(&v)
		if !(n >= 1) {
			return nil, nil, fmt.Errorf("--batch is %g at stage %d; it must be at least 1", n, v.Stage)
		}
		sizes = append(sizes, int(min(n, float64(t.Rows()-v.Observations))))
		v.Observations += sizes[len(sizes)-1]
	}
	return t, sizes, nil
}

func (p *Program) feed(ctx context.Context, path string, f *feed) error {
	t, sizes, err := f.read(path)
	if err != nil {
		return exit{exitBadInput, err}
	} else if p.settings.NATS == "" {
		return badInput("feed needs NATS: set --nats or NATS_URL")
	}
	if t.Skipped != nil && f.columns == nil {
		p.screen.say("leaving out what does not start with a number: %s", strings.Join(t.Skipped, ", "))
	}
	bus, err := stream.Connect(ctx, p.settings.NATS)
	if err != nil {
		return err
	}
	defer bus.Close()
	publish, err := bus.Publisher(ctx, f.subject)
	if err != nil {
		return err
	}
	// A stream tells duplicates across all its subjects, so the subject is part of the ID.
	values := t.Values
	id := sha256.Sum256([]byte(f.subject))
	began := time.Now()
	repeats := 0
	for stage, size := range sizes {
		if f.rate > 0 {
			select {
			case <-ctx.Done():
			case <-time.After(time.Until(began.Add(time.Duration(float64(stage) / f.rate * float64(time.Second))))):
			}
		}
		body := message(t.Columns, values[:size*len(t.Columns)])
		values = values[size*len(t.Columns):]
		id = sha256.Sum256(slices.Concat(id[:], body))
		repeat, err := publish(fmt.Sprintf("%x", id[:16]), body)
		if err != nil {
			return fmt.Errorf("after %s: %w", text.Count(stage, "message"), err)
		} else if repeat {
			repeats++
		}
	}
	p.screen.say("published %s in %s to %s", text.Count(t.Rows(), "row"), text.Count(len(sizes), "message"), f.subject)
	if repeats > 0 {
		p.screen.say("the stream already had %s of them", text.Count(repeats, ""))
	}
	return nil
}

// message returns rows as a JSON array of objects.
func message(columns []part.Column, values []float64) []byte {
	var rows []map[string]float64
	for row := range slices.Chunk(values, len(columns)) {
		rows = append(rows, map[string]float64{})
		for i, c := range columns {
			rows[len(rows)-1][datafile.Fold(c.Name)] = row[i]
		}
	}
	body, _ := json.Marshal(rows) // a file's numbers are finite
	return body
}
