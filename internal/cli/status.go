package cli

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// This file has the commands that manage stored studies: status, list, cancel and delete. It also has the two forms of
// a study's status, as JSON and as lines of text, which the commands that follow a study use too.

// statusJSON is what status and list print with --json. Users' scripts and the Python package read it, so its names are
// part of the product.
type statusJSON struct {
	Name         string           `json:"name"`
	Identity     string           `json:"identity"`        // This stays the same if the study grows or is set aside.
	Settings     string           `json:"settings_sha256"` // This changes when the study grows.
	Swept        []string         `json:"swept,omitempty"` // The swept keys, whose types the Python package restores.
	State        record.State     `json:"state"`
	Message      string           `json:"message,omitempty"` // This says more about the state.
	Fleet        string           `json:"fleet,omitempty"`   // This is empty for a local run.
	Created      time.Time        `json:"created"`
	Cells        int              `json:"cells"`
	Runs         int              `json:"runs"`
	OK           int              `json:"ok"`
	Failed       int              `json:"failed"`
	Left         int              `json:"left"`
	Progress     float64          `json:"progress"`                // The fraction of the work that is done.
	Causes       []record.Cause   `json:"causes"`                  // The failed runs, grouped by their error.
	Round        int              `json:"round,omitempty"`         // The latest round of a study with until.
	CellsLeft    int              `json:"cells_left,omitempty"`    // So many cells have runs in that round.
	Overdue      int              `json:"overdue,omitempty"`       // So many runs may be hanging.
	FirstOverdue []record.Overdue `json:"first_overdue,omitempty"` // A few of those.
	Live         *liveJSON        `json:"live,omitempty"`
	BestSoFar    *record.Interim  `json:"best_so_far,omitempty"` // The decision of a search that has not ended.
	Damage       []string         `json:"damage,omitempty"`      // The stored objects that are damaged or lost.
}

// liveJSON is the part of a status that tells what a live study has read from its NATS subject.
type liveJSON struct {
	Subject       string   `json:"subject"`
	Stages        int      `json:"stages"`
	Malformed     int      `json:"malformed"` // So many messages have been set aside.
	LastMalformed string   `json:"last_malformed,omitempty"`
	Duplicates    int      `json:"duplicates"`      // So many were dropped as repeats.
	Restarts      int      `json:"stream_restarts"` // How often the stream was made anew.
	Warnings      []string `json:"warnings,omitempty"`
}

// toJSON converts a status to its JSON form. Causes is never nil, so that it is written as a list even when empty.
func toJSON(s control.Status) statusJSON {
	// The status's Share is the fraction of the work that is done, and its causes group the failed runs by their error.
	j := statusJSON{
		Name: s.Study.Name, State: s.State, Message: s.Message, Fleet: s.Fleet, Created: s.Study.Created,
		Cells: len(s.Study.Cells), Runs: s.Runs, OK: s.OK, Failed: s.Failed, Left: s.Runs - s.OK - s.Failed,
		Progress: s.Share, Causes: append([]record.Cause{}, s.Causes...),
	}
	j.Identity = s.Study.Identity
	j.Settings = settingsDigest(s.Study.Document)
	j.Swept = s.Study.Keys
	// The interim decision is the best so far of a search that has not ended. The damage is of objects in the store.
	j.BestSoFar = s.Interim
	j.Damage = s.DamageLines()
	j.Overdue = s.Overdue
	j.FirstOverdue = s.FirstOverdue
	j.Round = s.Study.Round
	if s.State != record.Done {
		j.CellsLeft = s.Study.CellsLeft
	}
	if c := s.Live; c != nil {
		j.Live = &liveJSON{
			Subject: s.Study.Live.Subject, Stages: c.Stages, Malformed: c.Malformed, LastMalformed: c.LastMalformed,
			Duplicates: c.Duplicates, Restarts: c.Restarts, Warnings: s.Notices,
		}
	}
	return j
}

// settingsDigest returns a checksum of the keys of a study that its results depend on. The Python package tells by the
// checksum whether a study has grown since a result was made.
func settingsDigest(document json.RawMessage) string {
	var keys map[string]json.RawMessage
	_ = json.Unmarshal(document, &keys) // The document was parsed when the study was stored.
	for _, incidental := range []string{"description", "show", "execution"} {
		delete(keys, incidental)
	}
	compact, _ := json.Marshal(keys) // This sorts the keys.
	return fmt.Sprintf("%x", sha256.Sum256(compact))
}

// causeLine describes one cause of failure: how many runs it has failed, the first of them, and the error.
func causeLine(c record.Cause) string {
	return fmt.Sprintf("%s, first in cell %d, replication %d: %s", text.Count(c.Runs, "run"), c.Cell, c.Replication,
		c.Error)
}

// statusLines describes a status to a person. If the study has stopped with work left, the last line says how to go on.
func statusLines(s control.Status) []string {
	j := toJSON(s)
	lines := []string{
		fmt.Sprintf("%s: %s", j.Name, j.State),
		fmt.Sprintf("  %s ok, %s failed, %s left of %s (%.0f%% of the work)",
			text.Count(j.OK, ""), text.Count(j.Failed, ""), text.Count(j.Left, ""), text.Count(j.Runs, "run"),
			100*j.Progress),
	}
	if j.Message != "" {
		lines[0] += ": " + j.Message
	}
	if s.Interim != nil {
		lines = append(lines, "  "+s.Interim.String())
	}
	// The store keeps the study's earlier form until a raised budget has been spent, so the raise can still be taken
	// back.
	if s.Study.BeforeRaise != nil && !s.Complete && !j.State.Active() {
		lines = append(lines, "  Its budget was raised. To take that back, use submit run with a lower one.")
	}
	if j.CellsLeft > 0 {
		lines = append(lines, "  "+roundOf(s.Study))
	}
	if l := j.Live; l != nil {
		lines = append(lines, fmt.Sprintf("  %s: %s, %s dropped, %s set aside",
			l.Subject, text.Count(l.Stages, "stage"), text.Count(l.Duplicates, "duplicate"),
			text.Count(l.Malformed, "malformed message")))
		if l.Malformed > 0 {
			lines = append(lines, "  the last was "+l.LastMalformed)
		}
		if l.Restarts > 0 {
			lines = append(lines, fmt.Sprintf("  its stream was made anew %s; any message unread at the time is lost",
				text.Count(l.Restarts, "time")))
		}
		for _, w := range l.Warnings {
			lines = append(lines, "  warning: "+w)
		}
	}
	for _, c := range j.Causes {
		lines = append(lines, "  "+causeLine(c))
	}
	for _, line := range s.OverdueLines() {
		lines = append(lines, "  "+line)
	}
	for _, line := range j.Damage {
		lines = append(lines, "  "+line)
	}
	// A study with "until" may be due another round even when no run is left. A study whose model is "external" runs a
	// user's own simulator, which the store alone is not trusted to start.
	hasNothingToDo := j.Left+j.Failed == 0 && j.Damage == nil && (j.State == record.Done || s.Study.Until == nil)
	switch _, external := s.Study.Models["external"]; {
	case j.State.Active() || hasNothingToDo:
	case !external:
		lines = append(lines, "Go on with: submit resume "+j.Name)
	default:
		lines = append(lines,
			"Go on with the same submit run, or with submit resume "+j.Name+" where its --simulator is named.")
	}
	return lines
}

func (p *Program) statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "status NAME", Short: "Show a study's state, and its runs done, failed and left",
		Example: "  submit status market\n  submit status market --json",
	}
	asJSON := jsonFlag(cmd)
	return p.onStudy(cmd, func(ctx context.Context, s *record.Study) error {
		status, err := p.control.Status(ctx, s)
		if err != nil {
			return err
		} else if *asJSON {
			return printJSON(toJSON(status))
		}
		for _, line := range statusLines(status) {
			fmt.Println(text.Printable(line))
		}
		return nil
	})
}

func (p *Program) listCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "list", Short: "List the studies in the store",
		Example: "  submit list\n  submit list --store s3://bucket/team --json", Args: cobra.NoArgs,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		studies, err := p.list(cmd.Context())
		switch {
		case err != nil:
			return err
		case *asJSON:
			return printJSON(studies)
		case len(studies) == 0:
			p.screen.say("%s has no studies", p.settings.Store)
			return nil
		}
		w := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
		_, _ = fmt.Fprintln(w, "name\tstate\tok\tfailed\tleft\tcreated") // Flush returns any error.
		for _, s := range studies {
			_, _ = fmt.Fprintf(w, "%s\t%s\t%d\t%d\t%d\t%s\n", s.Name, s.State, s.OK, s.Failed, s.Left,
				s.Created.Local().Format("2006-01-02 15:04"))
		}
		return w.Flush()
	}
	return cmd
}

// list returns the status of each study in the store. It tells the user of any that are damaged or cannot be read.
func (p *Program) list(ctx context.Context) ([]statusJSON, error) {
	listed, err := p.control.List(ctx)
	studies := []statusJSON{}
	for _, study := range listed {
		if study.Unreadable != nil {
			p.screen.say("%v", study.Unreadable)
			continue
		}
		studies = append(studies, toJSON(study.Status))
		for _, line := range study.DamageLines() {
			p.screen.say("%s: %s", study.Study.Name, line)
		}
	}
	return studies, err
}

func (p *Program) cancelCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "cancel NAME", Short: "Stop a study at a checkpoint", Example: "  submit cancel market"}
	return p.onStudy(cmd, func(ctx context.Context, s *record.Study) error {
		switch running, err := p.control.Cancel(ctx, s); {
		case err != nil:
			return err
		case running:
			p.screen.say("%s has stopped. Go on with: submit resume %[1]s", s.Name)
		default:
			p.screen.say("%s was not running", s.Name)
		}
		return nil
	})
}
