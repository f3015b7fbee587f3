package submission

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
)

// A cluster's workers do not have the user's simulator. If the user names an SSH key in SIMSWEEP_KEY, "submit run"
// packs the simulator's files, signs them with that key and stores them with the study. A worker runs them only if its
// operator trusts the key. This file does the signing.

// Sign packs and signs the draft's simulator, if the user has named a key, and sets d.Sign to deliver the result when
// the study is stored. Dir is the study file's folder. Any error is a mistake of the user's.
func (sub *Submitter) Sign(ctx context.Context, d *plan.Draft, dir string) error {
	path := sub.KeyFile
	if path == "" || d.Simulator == nil {
		return nil
	}
	// A local study is signed too, so that it can later move to a cluster. But it does not need the signature, so it
	// never asks for a passphrase, and never fails for want of a key.
	clustered := sub.Settings.Clustered()
	var ask func() ([]byte, error)
	if clustered && sub.AskPassphrase != nil {
		ask = func() ([]byte, error) { return sub.AskPassphrase(path) }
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
			// The bundle holds the content of each file that is sent, under its digest.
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
		return fmt.Errorf("the simulator cannot be sent with SIMSWEEP_KEY: %w", err)
	}
	// These files of the simulator were not packed, and workers refuse a bundle that lists any.
	for _, outside := range packed.Outside {
		sub.Warn("%s leaves the study's folder, so workers will not run the simulator that is sent", outside)
	}
	return nil
}
