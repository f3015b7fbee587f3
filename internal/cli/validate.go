package cli

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// A validation is what validate prints. Its JSON is part of the product.
type validation struct {
	Name     string   `json:"name"`
	Valid    bool     `json:"valid"`
	Error    string   `json:"error,omitempty"`
	Cells    int      `json:"cells"`
	Runs     int      `json:"runs"`
	Seconds  *float64 `json:"cpu_seconds"` // null if unknown
	Warnings []string `json:"warnings"`
}

func (p *Program) validateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "validate FILE",
		Short:   "Check a study, and estimate its cost",
		Long:    "Checks a study and its data, and prints its size and a rough processor time.\nIt runs an external simulator, to see that one seed gives one answer.",
		Example: "  submit validate market.yaml\n  submit validate market.yaml --set replications=1000 --json",
	}
	settings, asJSON := onFile(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		v, err := p.validate(cmd.Context(), args[0], *settings)
		switch {
		case *asJSON && err != nil:
			v.Error = err.Error()
			_ = printJSON(v) // the mistake matters more
			return err
		case *asJSON:
			return printJSON(v)
		case err != nil:
			return err
		}
		cost := "processor time unknown"
		if v.Seconds != nil {
			cost = "roughly " + roughly(*v.Seconds) + " of processor time"
		}
		fmt.Printf("%s: %s, %s, %s\n", v.Name, text.Count(v.Cells, "cell"), text.Count(v.Runs, "run"), cost)
		for _, w := range v.Warnings {
			p.screen.say("warning: %s", w)
		}
		return nil
	}
	return cmd
}

func jsonFlag(cmd *cobra.Command) *bool { return cmd.Flags().Bool("json", false, "print JSON") }

func (p *Program) validate(ctx context.Context, path string, settings []string) (validation, error) {
	v := validation{Warnings: []string{}}
	trials := map[string]trial{}
	warn := func(w string) {
		if w != "" && !slices.Contains(v.Warnings, w) {
			v.Warnings = append(v.Warnings, w)
		}
	}
	d, err := p.draft(path, settings, func(c *study.Cell, m *simulator.Simulator) (err error) {
		if err := p.trust(path, c, m); err != nil {
			warn("the simulator was not tried: " + err.Error()) // a cluster's workers may have it
			return nil                                          //nolint:nilerr // It is a warning.
		}
		t, tried := trials[c.Problem]
		if !tried && len(trials) < 20 || needsGradients(c) && !t.gradients {
			t, err = probe(ctx, c)
			trials[c.Problem] = t
		}
		warn(t.warning)
		c.Plan.Problem.Model.Seconds = t.seconds
		return err
	})
	if err != nil {
		return v, err
	}
	v.Name = d.Name
	v.Valid = true
	v.Cells = len(d.Cells)
	v.Runs = d.Runs()
	if seconds := d.Estimate().Seconds(); seconds > 0 {
		v.Seconds = &seconds
	}
	return v, nil
}

// A trial is what calling an external simulator showed.
type trial struct {
	seconds   float64 // of one simulation
	gradients bool
	warning   string
}

func needsGradients(c *study.Cell) bool { return c.Plan.Method.Gradient == part.Pathwise }

// probe calls a cell's simulator twice with one seed, at the first decision and a likely θ.
func probe(ctx context.Context, c *study.Cell) (t trial, _ error) {
	count := min(max(int(c.Plan.Method.Simulations/max(c.Plan.Method.Rows, 1)), 3), 50)
	x := c.Plan.Problem.Region.Start
	var calls [2]part.Call
	for i := range calls {
		call, began := &calls[i], time.Now()
		*call = part.Call{X: x, Theta: c.LikelyTheta(), Values: make([]float64, count), Gradients: make([]float64, count*len(x))}
		call.Stream.Open(random.NewKey(uint64(c.Plan.Seed)))
		if err := c.Plan.Model.Simulate(ctx, call); ctx.Err() != nil {
			return t, ctx.Err()
		} else if err != nil {
			return t, c.Errorf("model.command", "fails at x = %g, θ = %g: %v", x, call.Theta, err)
		}
		t.seconds = time.Since(began).Seconds() / float64(count)
		t.gradients = call.Gradients != nil
	}
	// A quick program will be sent many requests at once, which saves most of its time.
	if pipeline, ok := c.Plan.Model.(part.Pipeline); ok && pipeline.Depth() > 1 {
		many := slices.Repeat([]part.Call{{X: x, Theta: calls[0].Theta, Values: make([]float64, count)}}, pipeline.Depth())
		began := time.Now()
		if _, err := pipeline.SimulateAll(ctx, many); err == nil {
			t.seconds = time.Since(began).Seconds() / float64(count*len(many))
		}
	}
	switch {
	case !t.gradients && needsGradients(c):
		return t, c.Errorf("method.gradient", "is pathwise, but the simulator gives no gradients; use forward or central")
	case !t.gradients && c.Plan.Method.Gradient == part.Optional:
		t.seconds *= float64(1 + 2*len(x))
	}
	t.warning = seedWarning(ctx, c, &calls[0], &calls[1])
	return t, nil
}

// seedWarning says how a simulator misuses its seed, from two calls with one seed and a few with others.
func seedWarning(ctx context.Context, c *study.Cell, first, again *part.Call) string {
	if !slices.Equal(first.Values, again.Values) || !slices.Equal(first.Gradients, again.Gradients) {
		return fmt.Sprintf("the simulator gave %.6g and then %.6g for one seed. Draw all its randomness from the seed, "+
			"or results cannot be repeated and finite differences are noise", first.Values[:3], again.Values[:3])
	}
	if slices.Min(first.Values) == slices.Max(first.Values) { // it may have no randomness at all
		return ""
	}
	// Few distinct values, such as 0 and 1, agree by chance more often.
	others := 2
	if len(slices.Compact(slices.Sorted(slices.Values(first.Values)))) < len(first.Values) {
		others = 6
	}
	for i := range others {
		other := part.Call{X: first.X, Theta: first.Theta, Values: make([]float64, len(first.Values))}
		other.Stream.Open(random.NewKey(uint64(c.Plan.Seed)).Child(i))
		if err := c.Plan.Model.Simulate(ctx, &other); err != nil || !slices.Equal(other.Values, first.Values) {
			return ""
		}
	}
	return run.FixedSeed
}
