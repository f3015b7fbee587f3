// Package installed identifies the packages of Python and R that a function imports, and says how they have changed.
//
// A version alone does not identify a package. An editable install keeps its version while its code is edited,
// and a module on the import path may have none. So all but large releases get digests of their files too.
package installed

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/record"
)

// A Digester returns the digest of a file, or "" if there is no such file.
type Digester func(path string) string

// A Finder identifies the packages of one language. It is meant for one look at them, and keeps what it has read.
type Finder struct {
	IsR    bool
	Digest Digester

	distributions map[string][]distribution // by the folder that they are installed in
}

// A release is what a package's metadata says of it.
type release struct {
	version     string
	isPublished bool // it came from a registry, so that its version stands for its content
	isStandard  bool // it is part of the language
}

func (f *Finder) releaseAt(name, location string) release {
	if f.IsR {
		return rRelease(location)
	}
	return f.pythonRelease(name, location)
}

// FolderOf returns the folder that must be on the import path for a package to be found at its location. The package's
// metadata is looked for there. The observer also learns from it whether the function has added that folder to the path
// itself.
func (f *Finder) FolderOf(name, location string) string {
	if f.IsR { // in whose names a dot is like any letter
		return filepath.Dir(location)
	}
	// The Python package a.b lies at FOLDER/a/b, so each part of its name is one step up.
	for range strings.SplitSeq(name, ".") {
		location = filepath.Dir(location)
	}
	return location
}

// Identify describes a package, given the full paths of the files that were imported from it.
// It returns false for one that is part of the language. The result goes into a study's baseline.
func (f *Finder) Identify(name, location string, imported []string) (record.Package, bool) {
	r := f.releaseAt(name, location)
	p := record.Package{Version: r.version}
	if f.IsR {
		// For R, the files that may hold the package's code and data take the place of the imported ones.
		imported = rCode(name, location)
	}
	// A compiled file differs from one system to the next, and so may a large package's generated source.
	// Digests of those would set two workers apart that have the same release, so a published one goes by its version.
	const mostOfSmallPackage, mostDigests = 50, 500
	isCompiled := func(file string) bool { return filepath.Ext(file) != ".py" }
	isPortable := len(imported) <= mostOfSmallPackage && !slices.ContainsFunc(imported, isCompiled)
	if r.isStandard {
		return p, false
	}
	if r.isPublished && !isPortable {
		return p, true
	}
	p.Files = map[string]string{}
	for _, file := range imported[:min(len(imported), mostDigests)] {
		relative, err := filepath.Rel(location, file)
		if digest := f.Digest(file); err == nil && digest != "" {
			p.Files[filepath.ToSlash(relative)] = digest
		}
	}
	return p, true
}

// A Change says how a package differs from the one that a study was submitted with.
type Change struct {
	// Words name the package and say what has changed.
	Words string
	// IsEdit tells that its code has changed and its version has not.
	IsEdit bool
}

// Changes compares a study's packages with those that are now at the given locations, by name.
func (f *Finder) Changes(before record.Packages, locations map[string]string) (changes []Change) {
	for _, name := range slices.Sorted(maps.Keys(before)) {
		location, isFound := locations[name]
		// The runner cannot find a package in a folder that the function itself adds to the import path. The study has
		// stored the place of such a package.
		if !isFound {
			location = before[name].Location
		}
		if change := f.change(name, before[name], location); change.Words != "" {
			changes = append(changes, change)
		}
	}
	return changes
}

// change returns the first difference between a stored package and the one at a location, or the zero Change.
func (f *Finder) change(name string, before record.Package, location string) Change {
	if !exists(location) {
		return Change{Words: fmt.Sprintf("the package %s is missing", name)}
	}
	if now := f.releaseAt(name, location).version; now != before.Version {
		const words = "the package %s has %s, and the study was begun with %s"
		return Change{Words: fmt.Sprintf(words, name, versionWords(now), versionWords(before.Version))}
	}
	for _, file := range slices.Sorted(maps.Keys(before.Files)) {
		if path := filepath.Join(location, file); f.Digest(path) != before.Files[file] {
			words := fmt.Sprintf("%s, of the package %s, has changed since the study was begun", path, name)
			return Change{Words: words, IsEdit: true}
		}
	}
	return Change{}
}

func versionWords(version string) string {
	if version == "" {
		return "no version"
	}
	return "version " + version
}

// Words describes the first few changes in one line, and counts the rest. The gate quotes it when it turns a worker's
// simulator away.
func Words(changes []Change) string {
	const most = 5
	var words []string
	for _, c := range changes[:min(len(changes), most)] {
		words = append(words, c.Words)
	}
	if len(changes) > most {
		words = append(words, fmt.Sprintf("%d more have changed", len(changes)-most))
	}
	return strings.Join(words, "; ")
}
