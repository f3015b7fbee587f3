package record

import (
	"cmp"
	"context"
	"slices"
)

// A study is never changed in place when its simulator is fixed or a swept value is dropped. It is replaced by a
// successor: a new study with an identity of its own, which is built in the same folder out of sight, and is given
// those runs of its predecessor that still hold (see carry.go). One write of the manifest then puts it in charge.
//
// So a command that is killed leaves either the whole predecessor or the whole successor. And a worker that still runs
// the old code can write only under the old identity, which nobody reads.

// Preview returns the study as it would be under its successor's manifest, so that runs can be tried on its data.
// It stores that manifest's data, which also restores any that was lost.
func (s *Study) Preview(ctx context.Context, m *Manifest) (*Study, error) {
	preview, err := s.unsaved(m)
	if err != nil {
		return nil, err
	}
	return preview, s.saveTables(ctx, m)
}

// Successor returns an empty study with the manifest m and a new identity. Nothing is stored yet.
func (s *Study) Successor(m *Manifest) (*Study, error) {
	return Folder{Place: s.Place, identity: newIdentity()}.unsaved(m)
}

// unsaved returns the study that the folder would hold under a manifest, without any rounds.
func (f Folder) unsaved(m *Manifest) (*Study, error) {
	next := *m
	next.Identity = f.identity
	data, err := next.encode()
	if err != nil {
		return nil, err
	}
	s, err := f.parse(data)
	if err != nil {
		return nil, err
	}
	// parse has chosen the objects' names by the manifest. But a study that an early release began keeps its names
	// without an identity, which f knows.
	s.Folder = f
	return s, nil
}

// A Retirement is a study that has been copied to a dated name, and may now give way to its successor.
type Retirement struct {
	Name string // The dated name.

	predecessor Folder
	// obsolete lists the predecessor's objects, and any that a killed command or a late worker had left beside them.
	obsolete []string
}

// Retire copies the study to a dated name. It leaves out its successor's objects, which lie in the same folder.
func (s *Study) Retire(ctx context.Context, successor *Study) (*Retirement, error) {
	// This only lists the objects in the study's folder. Nothing is removed yet.
	found, err := s.planRemoval(ctx)
	if err != nil {
		return nil, err
	}
	identityOf := func(name string) string {
		_, identity := splitName(name)
		return identity
	}
	r := &Retirement{predecessor: s.Folder}
	r.obsolete = slices.DeleteFunc(slices.Clone(found.names), func(name string) bool {
		return identityOf(name) == successor.identity
	})
	// Any key would do here, since the names of all a study's objects carry the same identity.
	ownIdentity := identityOf(s.name(numericsKey)) // It is "" if the study's names have none.
	found.names = slices.DeleteFunc(found.names, func(name string) bool { return identityOf(name) != ownIdentity })
	r.Name, err = found.copy(ctx)
	return r, err
}

// HandOver stores the successor's manifest in place of the predecessor's, and returns the successor as it is stored.
// The caller must hold the latest claim on the predecessor, so that no other command changes that meanwhile.
func (r *Retirement) HandOver(ctx context.Context, successor Folder, m *Manifest) (*Study, error) {
	return successor.save(ctx, m, func(data []byte) error {
		// The stored manifest must still be the predecessor's, or another study would be overwritten.
		if err := r.predecessor.CheckCurrent(ctx); err != nil {
			return err
		}
		return successor.store.Put(ctx, successor.prefix+manifestKey, data)
	})
}

// ClearUp removes the predecessor's objects. It must follow a successful [Retirement.HandOver].
func (r *Retirement) ClearUp(ctx context.Context) error {
	f := r.predecessor
	err := inParallel(ctx, r.obsolete, func(ctx context.Context, name string) error {
		return f.store.Delete(ctx, f.prefix+name)
	})
	if err != nil {
		return err
	}
	return f.removeIn(ctx, claims) // The last claim was made after the list.
}

// removePredecessor removes what is left of the study that this one has succeeded. The command that replaced it may
// have been killed before it had cleared up, or a late worker may have added to it since.
func (s *Study) removePredecessor(ctx context.Context) error {
	if s.Predecessor == "" {
		return nil
	}
	predecessors := []Folder{{Place: s.Place, identity: s.Predecessor}}
	// If an early release began the predecessor, its names have no identity. Such names could also be those of a later
	// study of that release, so they are removed only while this study is in charge of the folder.
	if s.CheckCurrent(ctx) == nil {
		predecessors = append(predecessors, Folder{Place: s.Place, plainNames: true})
	}
	for _, predecessor := range predecessors {
		if err := cmp.Or(predecessor.Remove(ctx, numericsKey), predecessor.removeOwn(ctx)); err != nil {
			return err
		}
	}
	// Under inherited/ are the predecessor's runs that waited for this study's rounds; see carry.go.
	return s.removeAll(ctx, inherited)
}
