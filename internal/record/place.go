package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/storage"
)

// A store may be a folder in which the user keeps other things too. This file finds out what is in the folder that has
// a study's name, tells our objects from the user's files, and decides whether a new study may be created there.

// A Place is the folder of a store in which a study of some name is kept. It may hold that study, what an earlier
// study of the name has left, and files of the user's own.
// Only objects that this program made are ever moved or removed.
type Place struct {
	store  storage.Store
	prefix string // The study's name and a slash.
}

// At returns the place of the named study, which need not exist.
func At(store storage.Store, name string) (Place, error) {
	if !study.ValidName(name) {
		return Place{}, fmt.Errorf("%w is called %q: a name has only letters, digits, - and _", ErrNoStudy, name)
	}
	return Place{store, name + "/"}, nil
}

func (p Place) studyName() string { return strings.TrimSuffix(p.prefix, "/") }

// Location returns where the study is kept.
func (p Place) Location() string {
	return strings.TrimSuffix(p.store.String(), "/") + "/" + p.studyName()
}

// Names lists the studies in a store, and any other folders. It serves the lists of studies in the commands and the web
// pages, and the shell's completion.
func Names(ctx context.Context, store storage.Store) (names []string, _ error) {
	objects, err := store.List(ctx, "")
	for _, o := range objects {
		if name, folder := strings.CutSuffix(o.Key, "/"); folder && study.ValidName(name) {
			names = append(names, name)
		}
	}
	return names, err
}

// contents are what a place holds.
type contents struct {
	// ours has the names of the objects that any study has written here, except the manifest.
	ours []string
	// hasManifest tells that something has the manifest's name. It may be a file of the user's.
	hasManifest bool
	// hasOthers tells that there are files or folders that no study has written.
	hasOthers bool
}

// inspect finds out what the place holds.
func (p Place) inspect(ctx context.Context) (*contents, error) {
	found := &contents{}
	entries, err := p.names(ctx, "")
	if err != nil {
		return nil, err
	}
	var names []string
	// These are the folders in which a study keeps its objects. Nothing is looked for in any other.
	for _, folder := range folders {
		if !slices.Contains(entries, folder) {
			continue
		}
		inside, err := p.names(ctx, folder)
		if err != nil {
			return nil, err
		}
		names = append(names, inside...)
	}
	for _, entry := range entries {
		switch {
		case entry == manifestKey:
			found.hasManifest = true
		case !slices.Contains(folders, entry) && entry != markerKey:
			names = append(names, entry)
		}
	}
	// Formats 1 to 3 put no identity in a name, so their objects are recognised in another way; see migrate.go.
	isEarlierObject := earlierObjectsAmong(names)
	for _, name := range names {
		key, identity := splitName(name)
		isOfPresentFormat := identity != "" && isKey(key)
		if isOfPresentFormat || isEarlierObject(name) {
			found.ours = append(found.ours, name)
		} else {
			found.hasOthers = true
		}
	}
	return found, nil
}

// names lists everything in one of the place's folders, whoever has put it there.
func (p Place) names(ctx context.Context, folder string) (names []string, _ error) {
	objects, err := p.store.List(ctx, p.prefix+folder)
	for _, o := range objects {
		names = append(names, strings.TrimPrefix(o.Key, p.prefix))
	}
	return names, err
}

// markerKey is an empty object that is left when a study is removed from beside files of the user's, such as notes.
// It tells that the folder is still one that this program made, so that another study may use it.
const markerKey = ".simsweep"

// Begin returns the folder of a new study, with an identity of its own. The study exists once [Folder.Create] has
// stored its manifest. Sources are the paths of the user's files of which it will store something.
//
// It fails with [ErrTaken] if a study has been created here meanwhile.
func (p Place) Begin(ctx context.Context, sources []string) (Folder, error) {
	found, err := p.inspect(ctx)
	if err != nil {
		return Folder{}, err
	}
	// The folder is somebody else's if it has only files that no study wrote, unless it has our marker.
	// It is also somebody else's if it has a study.json that turns out not to belong to a study.
	isForeign := found.hasOthers && found.ours == nil
	if found.hasManifest || found.hasResults() {
		if _, err := p.open(ctx); !errors.Is(err, ErrNoStudy) {
			return Folder{}, ErrTaken // If open failed, whoever opens the study next is told why.
		}
		isForeign = true
	} else if isForeign {
		_, err := p.store.Get(ctx, p.prefix+markerKey)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return Folder{}, err
		}
		isForeign = err != nil
	}
	if isForeign {
		return Folder{}, fmt.Errorf("%s %w, so it is left alone; "+
			"give the study another name (--set name=…), or use another --store",
			p.Location(), ErrForeign)
	}
	// The leftovers are result files of a deleted study, which Create moves away so that no other program mixes them
	// with the new ones.
	return Folder{Place: p, identity: newIdentity(), leftovers: found.leftoverTables()}, p.Restrict(sources)
}

// Restrict narrows the folder's permissions, so that nobody can read it who may not read all the source files.
func (p Place) Restrict(sources []string) error { return storage.Restrict(p.store, p.prefix, sources) }
