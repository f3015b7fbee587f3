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

// signingKey returns the path of the user's SSH key, or "".
func signingKey() string { return os.Getenv("SIMSWEEP_KEY") }

// sign adds a study's simulator to its draft, if the user has named a key. Dir is the study file's folder.
func (p *Program) sign(ctx context.Context, d *plan.Draft, dir string) error {
	path := signingKey()
	if path == "" || d.Simulator == nil {
		return nil
	}
	// A local run is signed too, so that it can move to a cluster, but it does not ask or fail for that.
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
	if err == nil { // it is packed now, so that nothing is stored or set aside if that fails
		packed, err = pack(&d.Manifest)
	}
	if err == nil {
		for file, digest := range d.Simulator.Files {
			if _, isSent := packed.Contents[digest]; isSent {
				d.Sources = append(d.Sources, filepath.Join(dir, file))
			}
		}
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

func askPassphrase(path string) ([]byte, error) {
	fmt.Fprintf(os.Stderr, "Passphrase for %s: ", text.Printable(path))
	defer fmt.Fprintln(os.Stderr)
	return term.ReadPassword(int(os.Stdin.Fd()))
}
