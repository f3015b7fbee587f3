package record

import (
	"context"
	"crypto/sha256"
	"fmt"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/storage"
)

// The tasks of a study with model.needs wait in a task queue of that class of needs. Temporal cannot list its queues,
// so a running study leaves a mark in the store, from which the workers learn which queues there are.
//
// A mark is an empty object beside the studies, called -needs.FLEET.CLASS.STUDY. No study's name starts with "-".
// The names of the fleet and of the study are hashed, to keep within the length of a file's name.

const (
	// MarkEvery is how often a running study writes its mark again.
	MarkEvery = 30 * time.Second
	// markLife is how long a mark counts. A study whose control worker was killed may leave its mark behind.
	markLife = 10 * time.Minute
)

// Needs returns the most that one of the study's simulations needs. It is nil if the study states no needs.
func (m *Manifest) Needs() capacity.Amounts {
	if m.Simulator == nil {
		return nil
	}
	return m.Simulator.Needs
}

func shortHash(name string) string { return fmt.Sprintf("%.4x", sha256.Sum256([]byte(name))) }

func markPrefix(fleet string) string { return "-needs." + shortHash(fleet) + "." }

// markKey returns the name of the study's mark. The class, such as gpu=1, is spelled out, so that a listing alone tells
// the needs.
func (m *Manifest) markKey(fleet string) string {
	return markPrefix(fleet) + m.Needs().Class() + "." + shortHash(m.Name)
}

// MarkClass tells a fleet's workers that the study has tasks in the queue of its class.
func (m *Manifest) MarkClass(ctx context.Context, store storage.Store, fleet string) error {
	return store.Put(ctx, m.markKey(fleet), nil)
}

// UnmarkClass removes the mark of [Manifest.MarkClass].
func (m *Manifest) UnmarkClass(ctx context.Context, store storage.Store, fleet string) error {
	return store.Delete(ctx, m.markKey(fleet))
}

// MarkedClasses returns the needs of the studies that are running on a fleet, each under the name of its class. A
// worker calls it to learn which queues to serve, and to measure the demand for each.
func MarkedClasses(ctx context.Context, store storage.Store, fleet string) (map[string]capacity.Amounts, error) {
	marks, err := store.List(ctx, markPrefix(fleet))
	if err != nil {
		return nil, err
	}
	classes := map[string]capacity.Amounts{}
	for _, mark := range marks {
		class, _, _ := strings.Cut(strings.TrimPrefix(mark.Key, markPrefix(fleet)), ".")
		needs, err := capacity.Parse(class)
		if err == nil && needs.Class() != "" && storage.Now(store).Sub(mark.Modified) < markLife {
			classes[needs.Class()] = needs
		}
	}
	return classes, nil
}
