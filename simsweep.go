// Package simsweep optimizes simulated systems whose input distributions are
// known only from data. A program calls [Main] to get simsweep's commands with
// its own Go models added:
//
//	func main() { simsweep.Main(shop{}) }
package simsweep

import (
	"embed"
	"io/fs"
	"os"

	"github.com/simsweep/simsweep/internal/cli"
	"github.com/simsweep/simsweep/internal/part"
)

// examples holds the example studies, so that the commands have them without the source tree.
//
//go:embed examples
var examples embed.FS

// Main runs the submit command, with serve and worker as further subcommands, and exits. The models are added to those
// that a study can name.
func Main(models ...Model) {
	p := program(models)
	os.Exit(p.Execute(p.Submit(p.Serve(), p.Worker())))
}

// Submit runs the submit command alone, and exits. On a cluster, the workers must be built with the same models.
func Submit(models ...Model) {
	p := program(models)
	os.Exit(p.Execute(p.Submit()))
}

// Worker runs the worker command alone, and exits. A worker is the process that does a cluster's work: it runs the
// workflows and the simulations of the studies that are submitted to its fleet.
func Worker(models ...Model) {
	p := program(models)
	os.Exit(p.Execute(p.Worker()))
}

// program returns the command-line program, with the user's models added to those that a study can name.
func program(models []Model) *cli.Program {
	entries := make([]part.Entry[part.Model], len(models))
	for i, m := range models {
		// An entry is a model's item in the catalog, with the keys that a study may give it.
		entries[i] = entry(m)
	}
	folder, _ := fs.Sub(examples, "examples") // the path is valid
	return &cli.Program{Models: entries, Examples: folder}
}
