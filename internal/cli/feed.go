package cli

// This file has the command "submit feed", which publishes a data file on a NATS subject. A study with data.subject
// then reads the rows as live data, one stage in each message.

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/text"
)

// A feed holds the command's flags. Those in Options say how to read the file, as a study's data block would.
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
		Long: "Publishes a data file, one message a stage. Feeding a file again adds only the\n" +
			"rows that it has gained; one that differs in any earlier row is new data. If\n" +
			"the file will grow, keep --batch at 1, or a short last message would differ.",
		Example: "  submit feed demand.csv --subject shop.demand --batch 5 --rate 2",
		Args:    one("data file"),
		RunE:    func(cmd *cobra.Command, args []string) error { return p.feed(cmd.Context(), args[0], &f) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.subject, "subject", "", "the `subject` that a study's data.subject names")
	flags.StringVar(&f.batch, "batch", "1", "the `rows` in a message: a number, or a formula as in data.batch")
	flags.Float64Var(&f.rate, "rate", 0, "`messages` a second (default as fast as NATS takes them)")
	flags.StringSliceVar(&f.columns, "columns", nil, "the `names` to send (default every column of plain numbers)")
	flags.StringVar(&f.Sheet, "sheet", "", "the `name` of a workbook's sheet")
	flags.StringVar(&f.Decimal, "decimal", "", "`point` or comma, if the numbers leave it in doubt")
	flags.StringVar(&f.Dates, "dates", "", "`day-first` or month-first, likewise")
	flags.StringVar(&f.Durations, "durations", "", "`h:mm` or m:ss, for durations with two parts")
	flags.StringVar(&f.Totals, "totals", "", "`keep` or drop rows that are labelled like totals")
	flags.StringVar(&f.Dash, "dash", "", "`zero` or blank, for a cell that holds only a dash")
	flags.StringSliceVar(&f.Missing, "missing", nil,
		"the `values` that stand for a blank; --missing= says that every number is real")
	flags.StringVar(&f.Zone, "zone", "",
		"the `name` of the time zone whose clock people live by, such as America/New_York")
	flags.StringVar(&f.FileZone, "file-zone", "",
		"the `name` of the zone of times that have no offset (default --zone)")
	flags.StringVar(&f.Encoding, "encoding", "",
		"the `name` of the file's encoding, if it is not Unicode or Windows-1252")
	flags.StringVar(&f.Header, "header", "", "`false` if the file has none, so that --columns are 1, 2 and so on")
	_ = cmd.MarkFlagRequired("subject") // the flag exists
	return cmd
}

var (
	// The reader of data files words its advice for a study file. These match the keys in that advice, for asFlags.
	missingList = regexp.MustCompile(`data\.missing: \[[^\]]*\]`)
	readingKey  = regexp.MustCompile(
		`data\.(decimal|sheet|dates|durations|totals|dash|missing|zone|file_zone|encoding|header)\b:?`)
)

// asFlags returns a reader's message with this command's flags in place of a study's keys.
func asFlags(message string) string {
	message = missingList.ReplaceAllStringFunc(message, strings.NewReplacer(
		"data.missing: [", "--missing=", ", ", ",", "]", "").Replace)
	return readingKey.ReplaceAllStringFunc(message, strings.NewReplacer("data.", "--", "_", "-", ":", "").Replace)
}

// checkReading refuses a flag about the file that has no such value.
func (f *feed) checkReading() error {
	for _, flag := range []struct{ name, value, one, other string }{
		{"decimal", f.Decimal, "point", "comma"},
		{"dates", f.Dates, "day-first", "month-first"},
		{"durations", f.Durations, "h:mm", "m:ss"},
		{"totals", f.Totals, "keep", "drop"},
		{"dash", f.Dash, "zero", "blank"},
		{"header", f.Header, "true", "false"},
	} {
		if flag.value != "" && flag.value != flag.one && flag.value != flag.other {
			return fmt.Errorf("--%s is %s; use %s or %s", flag.name, flag.value, flag.one, flag.other)
		}
	}
	if err := datafile.CheckZone(f.Zone); err != nil {
		return fmt.Errorf("--zone %w", err)
	}
	if err := datafile.CheckZone(f.FileZone); err != nil {
		return fmt.Errorf("--file-zone %w", err)
	}
	if f.Header == "false" && f.columns == nil {
		return errors.New("--header false needs --columns, such as --columns 1,2")
	}
	return nil
}

// read checks the settings, and returns the file's columns and the rows in each message.
func (f *feed) read(path string) (t *datafile.Table, sizes []int, err error) {
	// The formula may use k, the number of the stage, and N, the number of rows before that stage.
	batch, err := formula.Compile(f.batch, "kN")
	switch {
	case err != nil:
		return nil, nil, fmt.Errorf("--batch: %w", err)
	case stream.CheckSubject(f.subject) != "":
		return nil, nil, fmt.Errorf("--subject %s", stream.CheckSubject(f.subject))
	case !(f.rate >= 0):
		return nil, nil, fmt.Errorf("--rate is %g; it must be above 0", f.rate)
	}
	if err := f.checkReading(); err != nil {
		return nil, nil, err
	}
	for _, name := range f.columns {
		f.Columns = append(f.Columns, part.Column{Name: name})
	}
	content, err := datafile.Load(path)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot read %s: %w", path, err)
	}
	// No study says here what each column is for, so dates and durations are taken in any column, and the rows keep
	// their order. A stated time zone acts on all the dates.
	f.AsFound, f.AsInstants = true, f.Zone+f.FileZone != ""
	t, err = datafile.Read(content, f.Options)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %s", path, asFlags(err.Error()))
	}
	if f.AsInstants && !t.UsesZone {
		return nil, nil, errors.New("a time zone has no effect, since no column that is sent " +
			"has dates with times of day; name one in --columns, or remove --zone and --file-zone")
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

// feed publishes a file's messages at the wanted rate. It passes over those that the stream has from an earlier feed,
// so that a study never counts a row twice.
func (p *Program) feed(ctx context.Context, path string, f *feed) error {
	t, sizes, err := f.read(path)
	if err != nil {
		// Every error so far is a mistake in the flags or the file, and so gets the exit status of bad input.
		return exit{exitBadInput, err}
	} else if p.settings.NATS == "" {
		return badInput("feed needs NATS: set --nats or NATS_URL, or --cluster")
	}
	if t.Skipped != nil && f.columns == nil {
		p.screen.say("leaving out what does not start with a number: %s; --columns can name them",
			strings.Join(t.Skipped, ", "))
	}
	for _, note := range slices.Concat(t.Notes, t.Warnings) {
		p.screen.say("note: %s", asFlags(note))
	}
	bus, err := p.settings.ConnectNATS(ctx)
	if err != nil {
		return err
	}
	defer bus.Close()
	feeder, err := bus.Feeder(ctx, f.subject, messages(t, sizes))
	if err != nil {
		return err
	}
	// The feeder has compared the messages with what earlier feeds left in the stream.
	if feeder.Forked {
		p.screen.say("note: %s begins like a file that was fed before, but goes on differently, "+
			"so all of it counts as new data", path)
	}
	began := time.Now()
	sent, repeats := 0, 0
	for stage := range sizes {
		if feeder.Has(stage) {
			repeats++
			continue
		}
		if f.rate > 0 {
			select {
			case <-ctx.Done():
			case <-time.After(time.Until(began.Add(time.Duration(float64(sent) / f.rate * float64(time.Second))))):
			}
		}
		// The stream may still turn out to have the message, and then does not store it again.
		repeat, err := feeder.Publish(ctx, stage)
		if err != nil {
			return fmt.Errorf("after %s: %w", text.Count(stage, "message"), err)
		}
		sent++
		if repeat {
			repeats++
		}
	}
	p.screen.say("published %s in %s to %s", text.Count(t.Rows(), "row"), text.Count(len(sizes), "message"), f.subject)
	if repeats > 0 {
		p.screen.say("the stream already had %s of them", text.Count(repeats, ""))
	}
	return nil
}

// messages returns a table's rows as JSON arrays of objects, with so many in each. Blanks are left out. A column's name
// is folded to the form in which a study compares names.
func messages(t *datafile.Table, sizes []int) (bodies [][]byte) {
	values := t.Values
	for _, size := range sizes {
		rows := make([]map[string]any, size)
		for r := range rows {
			rows[r] = map[string]any{}
			for i, c := range t.Columns {
				switch form := t.Forms[i]; {
				case math.IsNaN(values[i]):
				case form == datafile.Date || form == datafile.Duration:
					// The table holds a date or a duration as a number, but the message has it as text.
					rows[r][datafile.Fold(c.Name)] = t.WriteTime(i, values[i])
				default:
					rows[r][datafile.Fold(c.Name)] = values[i]
				}
			}
			values = values[len(t.Columns):]
		}
		body, _ := json.Marshal(rows) // a file's numbers are finite
		bodies = append(bodies, body)
	}
	return bodies
}
