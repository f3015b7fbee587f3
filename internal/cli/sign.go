package cli

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/term"

	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/text"
)

// A cluster's workers do not have the user's simulator. If the user names an SSH key in SIMSWEEP_KEY, "submit run"
// packs the simulator's files, signs them with that key and stores them with the study. A worker runs them only if its
// operator trusts the key. This file does the signing.

// signingKey returns the path of the user's SSH key, or "".
func signingKey() string { return os.Getenv("SIMSWEEP_KEY") }

// sign packs and signs the draft's simulator, if the user has named a key, and sets d.Sign to deliver the result when
// the study is stored. Dir is the study file's folder.
func (p *Program) sign(ctx context.Context, d *plan.Draft, dir string) error {
	path := signingKey()
	if path == "" || d.Simulator == nil {
		return nil
	}
	// A local study is signed too, so that it can later move to a cluster. But it does not need the signature, so it
	// never asks for a passphrase, and never fails for want of a key.
	clustered := p.settings.Clustered()
	var ask func() ([]byte, error)
	if clustered && isTerminal(os.Stdin) {
		ask = func() ([]byte, error) { return askPassphrase(path) }
	}
	signer, err := bundle.LoadKey(ctx, path, ask)
	var packed *bundle.Packed
	pack := func(m *record.Manifest) (*bundle.Packed, error) {
		return bundle.Pack(bundle.Subject{Name: m.Name, Document: m.Document, Files: m.Simulator.Files}, dir, signer)
	}
	// The files are packed at once, so that a failure comes before any study is stored or set aside.
	if err == nil {
		packed, err = pack(&d.Manifest)
	}
	if err == nil {
		// The stored study will be made as private as its sources, which include the files that are sent.
		for file, digest := range d.Simulator.Files {
			if _, isSent := packed.Contents[digest]; isSent {
				d.Sources = append(d.Sources, filepath.Join(dir, file))
			}
		}
		// The signature covers the study's settings too. So if the manifest that is finally stored has other settings
		// than the draft, as it may when a stored study grows, the files must be signed again.
		d.Sign = func(m *record.Manifest) (*bundle.Packed, error) {
			if m.HasDocumentOf(&d.Manifest) || m.Simulator == nil {
				return packed, nil
			}
			return pack(m)
		}
	}
	switch {
	case !clustered:
		return nil
	case err != nil:
		return badInput("the simulator cannot be sent with SIMSWEEP_KEY: %v", err)
	}
	for _, outside := range packed.Outside {
		p.screen.warn("%s leaves the study's folder, so workers will not run the simulator that is sent", outside)
	}
	return nil
}

// askPassphrase prompts on the terminal for a key's passphrase, and reads it without echo.
func askPassphrase(path string) ([]byte, error) {
	fmt.Fprintf(os.Stderr, "Passphrase for %s: ", text.Printable(path))
	defer fmt.Fprintln(os.Stderr)
	return term.ReadPassword(int(os.Stdin.Fd()))
}
