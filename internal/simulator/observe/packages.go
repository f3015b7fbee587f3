package observe

// This file turns the runners' logs into the list of packages that a study stores, and compares a stored list with the
// packages that are installed now.

import (
	"maps"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/fileset"
	"github.com/simsweep/simsweep/internal/simulator/installed"
	"github.com/simsweep/simsweep/internal/simulator/launch"
)

// AddPackages adds to a baseline the installed packages that the functions have imported.
// A package that the baseline already has stays as it is. It is called as a study is submitted, so that a later change
// of a package can be noticed.
func (o *Observer) AddPackages(b *record.Baseline) {
	var digests fileset.DigestCache
	// A runner logs what its function imports. Imported has each package's files, and Locations says where the package
	// lies.
	for function, log := range o.logs() {
		finder := installed.Finder{IsR: o.languages[function] == launch.R, Digest: digests.Of}
		packages := record.Packages{}
		for name, files := range log.Imported {
			location := log.Locations[name]
			if _, isCopy := o.usersPath(location); isCopy { // It is among the study's own files.
				continue
			}
			slices.Sort(files)
			// This describes the package in a form that can be stored, and compared on another machine.
			p, isInstalled := finder.Identify(name, location, slices.Compact(files))
			if !isInstalled {
				continue
			}
			// A runner looks for packages before it loads the function. It would not find one in a folder that the
			// function itself adds to the import path, so that one's place is stored.
			if !slices.Contains(log.ImportPath, finder.FolderOf(name, location)) {
				p.Location = location
			}
			packages[name] = p
		}
		maps.Copy(packages, b.Packages[function])
		if len(packages) > 0 {
			b.Packages[function] = packages
		}
	}
}

// ChangedPackages says how the packages of the functions that have been loaded differ from the stored study's. It
// serves the check of a study that is submitted again or resumed, and the gate on a worker.
func (o *Observer) ChangedPackages() (changes []installed.Change) {
	var digests fileset.DigestCache
	logs := o.logs()
	for _, function := range slices.Sorted(maps.Keys(logs)) {
		finder := installed.Finder{IsR: o.languages[function] == launch.R, Digest: digests.Of}
		changes = append(changes, finder.Changes(o.stored[function], logs[function].Locations)...)
	}
	return changes
}
