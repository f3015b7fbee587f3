package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/present/userfile"
)

// An example is a ready-made study that "submit init" can write out, for a new user to start from.
type example struct {
	name  string // name is the command's argument, and also the example's folder in Program.Examples.
	about string // about describes the example in the command's help.
	next  string // next is the command line that the user is told to run afterwards.
}

var examples = []example{
	{"bakery", "a three-line Python function and twelve days of data: how many loaves", "submit run bakery.yaml"},
	{"clinic", "a SimPy function as it is: how many nurses", "submit run clinic.yaml"},
	{"calls", "a raw call log with rush hours, kinds of caller and patience: how many agents", "submit run calls.yaml"},
	{"outbreak", "an epidemic calibrated to what was observed, and then how many beds",
		"submit run calibrate.yaml && submit results calibrate --table draws > draws.csv && submit run beds.yaml"},
	{"portfolio", "correlated returns and gradients: the mix with the least CVaR", "submit run portfolio.yaml"},
	{"r", "an R function and a spreadsheet: a stock level", "submit run stock.yaml"},
	{"ngspice", "a circuit solver's own deck, with no wrapper: which resistor", "submit run snubber.yaml"},
	{"market", "a risk-averse price from ten observations in a CSV file", "submit run market.yaml"},
	{"streaming", "beliefs compared as simulated data arrives", "submit run streaming.yaml"},
	{"black-box", "an optimal value with its interval, from noisy values alone", "submit run black-box.yaml"},
	{"python", "your own simulator and spreadsheet: a stock level", "submit run shop.yaml"},
	{"go", "your own model in Go", "go mod init clinic && go mod tidy && go run . run clinic.yaml"},
	{"live", "a decision that follows data on NATS",
		"submit feed arrivals.csv --subject queue.arrivals --batch 10 && submit run live.yaml"},
	{"papers", "every experiment of the five papers", "submit run nested-table1.yaml"},
}

func (p *Program) initCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "init EXAMPLE",
		Short:   "Write an example study into this folder",
		Long:    "Writes an example into this folder. It never replaces a file.\n",
		Example: "  submit init market",
	}
	for _, e := range examples {
		cmd.Long += fmt.Sprintf("\n  %-10s %s", e.name, e.about)
		cmd.ValidArgs = append(cmd.ValidArgs, e.name)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		// Several arguments, or none, join to a text that is no example's name.
		at := slices.Index(cmd.ValidArgs, strings.ToLower(strings.Join(args, " ")))
		if at < 0 {
			return badInput("init takes one example; %s", key.Suggest(strings.Join(args, " "), cmd.ValidArgs))
		}
		return p.writeExample(examples[at])
	}
	// Cobra is not to check the argument, because the action above gives a better error, with a suggestion.
	cmd.Args = cobra.ArbitraryArgs
	return cmd
}

// writeExample copies an example's files into the current folder. It checks every file before it writes any, so that
// nothing is written if a different file of the same name is in the way.
func (p *Program) writeExample(e example) error {
	entries, err := fs.ReadDir(p.Examples, e.name)
	if err != nil {
		return err
	}
	var names []string
	contents := map[string][]byte{}
	for _, entry := range slices.DeleteFunc(entries, fs.DirEntry.IsDir) {
		name := entry.Name()
		contents[name], err = fs.ReadFile(p.Examples, path.Join(e.name, name))
		if err != nil {
			return err
		}
		// A file that is already here counts as ours only if it has the example's very content, so init can be
		// repeated.
		err = userfile.CheckOurs(name, func(there []byte) bool { return bytes.Equal(there, contents[name]) })
		if errors.Is(err, userfile.ErrNotOurs) {
			return badInput("%s is already here, and differs; move it, or use an empty folder", name)
		} else if err != nil {
			return err
		}
		names = append(names, name)
	}
	for _, name := range names {
		if _, err := os.Lstat(name); err == nil { // The check above has shown that the file has this content.
			continue
		}
		if err := userfile.Write(name, contents[name]); err != nil {
			return err
		}
	}
	p.screen.say("wrote %s", strings.Join(names, ", "))
	p.screen.say("Next: %s", e.next)
	return nil
}
