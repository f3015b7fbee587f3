package engine

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/simsweep/simsweep/internal/simulator/bundle"
)

// A worker runs a user's simulator only with its operator's consent. Either the operator has named that simulator when
// starting the worker, or the simulator was sent with the study and is signed by a key that the operator trusts.

// findSimulator makes a cell's simulator ready to run here, in one of those two ways.
// If neither works, the error says that this process is unfit, and why.
func (e *Engine) findSimulator(ctx context.Context, s *openStudy, model externalModel) error {
	// Available returns nil if the operator has allowed the worker's own copy of the simulator.
	ownCopyErr := model.Available()
	// A local run uses no sent copy, and the operator's own may take precedence. unfit returns nil for nil.
	if e.Fleet == "" || !model.MayBeSent() {
		return unfit(ownCopyErr)
	}
	sent, err := e.sentBundle(ctx, s)
	if err == nil {
		id := sent.ID()
		if model.HasRequirements() { // Another study with the same files may have other versions of the packages.
			id += s.stored.Identity
		}
		// Receive unpacks the files only if this process does not have them under that ID yet.
		err = model.Receive(id, func(dir string) error {
			return sent.Unpack(dir, func(digest string) ([]byte, error) { return s.stored.SentFile(ctx, digest) })
		})
	}
	switch {
	case err == nil:
		return nil
	case ownCopyErr == nil && !errors.Is(err, bundle.ErrRefused):
		// The operator has named a simulator, though its files differ from the study's. When that one is started,
		// its error names the files, which helps more than the reason why no sent copy is here.
		return nil
	case ownCopyErr != nil && (errors.Is(err, errNotSent) || errors.Is(err, errNoTrust)):
		return unfit(fmt.Errorf("%w, and %w", ownCopyErr, err))
	}
	return unfit(err)
}

var (
	errNoTrust = errors.New("it has no --trust for simulators that are sent with a study")
	errNotSent = errors.New("the simulator was not sent with the study; set SIMSWEEP_KEY, and submit run again" +
		" (with simsweep serve, give --cluster its cluster.json instead)")
)

// sentBundle returns the files that were sent with the study, if a trusted key has signed them for this study.
// The key is checked on every call, so that an operator can withdraw it from a running worker.
func (e *Engine) sentBundle(ctx context.Context, s *openStudy) (*bundle.Bundle, error) {
	if e.Trust == (bundle.Trust{}) {
		return nil, errNoTrust
	}
	if known := s.sent.Load(); known != nil && e.Trust.Accept(known) == nil {
		return known, nil
	}
	signed, err := s.stored.Signature(ctx)
	if errors.Is(err, fs.ErrNotExist) || s.stored.Simulator == nil {
		return nil, errNotSent
	}
	if err != nil {
		return nil, err
	}
	// The signature must cover this study's name, settings and files, so that it cannot be reused for another study.
	subject := bundle.Subject{Name: s.stored.Name, Document: s.stored.Document, Files: s.stored.Simulator.Files}
	b, err := e.Trust.Open(signed, subject)
	if err == nil {
		s.sent.Store(b)
	}
	return b, err
}
