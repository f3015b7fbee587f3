package engine

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/simsweep/simsweep/internal/simulator/bundle"
)

// findSimulator makes sure that a cell's simulator can run here: as the operator has named it, or else as it was sent with the study.
func (e *Engine) findSimulator(ctx context.Context, s *openStudy, model externalModel) error {
	unnamed := model.Available()
	if e.Fleet == "" || !model.MayBeSent() {
		return unfit(unnamed)
	}
	sent, err := e.sentBundle(ctx, s)
	if err == nil {
		err = model.Receive(sent.ID(), func(dir string) error {
			return sent.Unpack(dir, func(digest string) ([]byte, error) { return s.stored.SentFile(ctx, digest) })
		})
	}
	switch {
	case err == nil:
		return nil
	case unnamed == nil && !errors.Is(err, bundle.ErrRefused): // the operator's will say how it differs
		return nil
	case unnamed != nil && (errors.Is(err, errNotSent) || errors.Is(err, errNoTrust)):
		return unfit(fmt.Errorf("%w, and %w", unnamed, err))
	}
	return unfit(err)
}

var (
	errNoTrust = errors.New("it has no --trust for simulators that are sent with a study")
	errNotSent = errors.New("the simulator was not sent with the study; set SIMSWEEP_KEY, and submit run again")
)

// sentBundle returns the study's simulator, if a key that is trusted now has signed it for this study.
func (e *Engine) sentBundle(ctx context.Context, s *openStudy) (*bundle.Bundle, error) {
	if e.Trust == "" {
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
	b, err := e.Trust.Open(signed, bundle.Subject{Name: s.stored.Name, Document: s.stored.Document, Files: s.stored.Simulator.Files})
	if err == nil {
		s.sent.Store(b)
	}
	return b, err
}
