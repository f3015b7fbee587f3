package submission

import (
	"context"
	"fmt"
	"path/filepath"

	"golang.org/x/crypto/ssh"

	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
)

// A cluster's workers do not have the user's simulator. If the user names an SSH key in SIMSWEEP_KEY, "submit run"
// packs the simulator's files, signs them with that key and stores them with the study. A worker runs them only if its
// operator trusts the key. A cluster.json brings such a key with it. This file does the signing.

// clusterKey returns the private key in the cluster file, or "". Every worker of that cluster trusts it, so it takes
// precedence over SIMSWEEP_KEY.
func (sub *Submitter) clusterKey() string {
	if sub.Settings.Cluster == nil {
		return ""
	}
	return sub.Settings.Cluster.SigningKey
}

// hasKey reports whether simulators are signed and stored with their studies.
func (sub *Submitter) hasKey() bool { return sub.KeyFile != "" || sub.clusterKey() != "" }

// signer loads the key. It asks for a passphrase only if the study goes to a cluster.
func (sub *Submitter) signer(ctx context.Context) (ssh.Signer, error) {
	if key := sub.clusterKey(); key != "" {
		return ssh.ParsePrivateKey([]byte(key))
	}
	var ask func() ([]byte, error)
	if sub.Settings.Clustered() && sub.AskPassphrase != nil {
		ask = func() ([]byte, error) { return sub.AskPassphrase(sub.KeyFile) }
	}
	return bundle.LoadKey(ctx, sub.KeyFile, ask)
}

// Sign packs and signs the draft's simulator, if the user has named a key, and sets d.Sign to deliver the result when
// the study is stored. Dir is the study file's folder. Any error is a mistake of the user's.
func (sub *Submitter) Sign(ctx context.Context, d *plan.Draft, dir string) error {
	if !sub.hasKey() || d.Simulator == nil {
		return nil
	}
	// A local study is signed too, so that it can later move to a cluster. But it does not need the signature, so it
	// never asks for a passphrase, and never fails for want of a key.
	clustered := sub.Settings.Clustered()
	signer, err := sub.signer(ctx)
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
	case err != nil && sub.clusterKey() != "":
		return fmt.Errorf("the simulator cannot be sent to the cluster: %w", err)
	case err != nil:
		return fmt.Errorf("the simulator cannot be sent with SIMSWEEP_KEY: %w", err)
	}
	// These files of the simulator were not packed, and workers refuse a bundle that lists any.
	for _, outside := range packed.Outside {
		sub.Warn("%s leaves the study's folder, so workers will not run the simulator that is sent", outside)
	}
	return nil
}
