// Package submission does the work between a user's study file and a study that is ready to start.
//
// [Submitter.Draft] checks the file, gives the user's simulator a trial, and compares that simulator with the one of
// any stored study of the same name; draft.go leads through those steps. [Submitter.Sign] then signs the simulator for
// a cluster's workers. A study that is resumed has no draft, and gets only the comparison; see resume.go.
//
// Nothing here stores or starts a study. Package control does that with the draft.
package submission

import (
	"cmp"
	"context"
	"path/filepath"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/study"
)

// A Submitter holds what a command lends to this package: its settings, its means to run simulators and to read stored
// studies, and its ways to reach the user.
type Submitter struct {
	Settings *services.Settings
	Programs *simulator.Programs
	Control  *control.Controller
	Version  string // Version is simsweep's own, which a study records.
	KeyFile  string // KeyFile is the path of the SSH key that signs simulators, or "" if the user has named none.

	// Say and Warn each show the user one line.
	Say, Warn func(format string, args ...any)
	// AskPassphrase asks the user for the passphrase of a key. It is nil if there is nobody to ask.
	AskPassphrase func(keyFile string) ([]byte, error)
}

// A Request names a study file, and says how it is to be drafted.
type Request struct {
	Path      string
	Overrides []string // Overrides are the values of --set, each as key=value.
	Folder    string   // Folder is where the simulator's paths start, or "" for the study file's folder.
	Thorough  bool     // The command is validate, which makes a longer trial and says more.
	Quiet     bool     // No notes are printed, because the command prints JSON.
	GoesOn    bool     // The study continues any stored study of the same name.
	// IsFixed tells that the stored study's simulator has been repaired. The new one is tried as that of a new study
	// is, so GoesOn must be false.
	IsFixed bool
}

// Dir returns the folder from which the simulator's paths start.
func (r Request) Dir() string { return cmp.Or(r.Folder, filepath.Dir(r.Path)) }

// Draft loads and checks a study file, and returns its draft. The warnings are for the caller to show.
// After an error, they are those that were found before it.
func (sub *Submitter) Draft(ctx context.Context, request Request) (_ *plan.Draft, warnings []string, _ error) {
	s, err := study.Load(request.Path, request.Overrides, sub.Control.Catalog)
	if err != nil {
		return nil, nil, err
	}
	// A reading is the state of one draft while it is being made, and collects the warnings; see draft.go.
	r := reading{Request: request, submitter: sub}
	d, err := r.draft(ctx, s)
	if err == nil {
		d.IsFixed = request.IsFixed
	}
	return d, r.warnings, err
}
