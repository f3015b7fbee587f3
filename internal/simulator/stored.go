package simulator

import (
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/baseline"
	"github.com/simsweep/simsweep/internal/simulator/fileset"
	"github.com/simsweep/simsweep/internal/study"
)

// This file ties a simulator to its stored study: to the files, the trial and the packages that the study was
// submitted with, and to the program that was sent with it.

// Files adds the digest of each of the simulator's files to digests, by its path from dir, the study file's folder.
// Store is where studies are stored, which is never among them. The notes name the secrets that are left out.
func (m *Simulator) Files(dir, store string, digests map[string]string) (notes []string, _ error) {
	c := m.client
	// Listed is model.files. Written names what the program itself writes, which is no part of the simulator.
	search := fileset.Search{Dir: dir, Launch: c.Launch, Listed: c.Listed, Written: c.Written(), Store: store}
	return search.AddDigests(digests)
}

// StoreIn has the simulations store their logs, kept files and restart files there.
// Call it before the simulator simulates.
func (m *Simulator) StoreIn(artifacts *record.Artifacts) { m.client.Artifacts = artifacts }

// StopTime returns how long a simulation that has been stopped may take to store its restart files. A worker that is
// shutting down waits so much longer for its tasks.
func (m *Simulator) StopTime() time.Duration { return m.client.Restart.StopTime() }

// Expect gives the simulator the digests of the study's files. It then runs only on files that match.
// Call it before the simulator simulates.
func (m *Simulator) Expect(digests map[string]string) { m.client.Expect(digests) }

// Adopt makes the simulator act on what its study's trial found. Call it before the simulator simulates.
func (m *Simulator) Adopt(trial record.Trial) { m.client.Adopt(trial) }

// ExpectPackages has a function run only with the packages that its study was submitted with, or with others that
// give the same results. After a fix, it also keeps off a program that still has the old code.
// Call it after [Simulator.Expect].
func (m *Simulator) ExpectPackages(stored *record.Manifest, parsed *study.Study) {
	if stored.Simulator.Baseline == nil {
		return
	}
	// A command that was given a study file serves only that study. Any other process is a worker.
	isShared := !m.registry.HasStudyFileOf(m.client)
	m.client.SetGate(baseline.Gate{Stored: stored, Parsed: parsed, Client: m.client}, isShared)
}

// HidesFailures reports whether a simulation that fails counts as one whose outputs are all missing. The check after a
// fix must know, since a run with no outputs then shows that a simulation has failed.
func (m *Simulator) HidesFailures() bool { return m.client.MissingOnFailure }

// MayBeSent reports whether a program that was sent with the study should run in place of any that the operator has
// named.
func (m *Simulator) MayBeSent() bool { return m.registry.PrefersSent(m.client) }

// Receive has the simulator run from a bundle, whose signature the caller has checked. Unpack writes the bundle into
// a folder, and is called unless this process has it already. Call Receive before each slice of work, since a bundle
// that is not used for a while is removed.
func (m *Simulator) Receive(bundleID string, unpack func(dir string) error) error {
	received, err := m.registry.Receive(m.client, bundleID, unpack)
	if err != nil {
		return err
	}
	// From now on [Simulator.Program] returns this program, and not one that the operator has named.
	m.received.Store(received)
	return nil
}
