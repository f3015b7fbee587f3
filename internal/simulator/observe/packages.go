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
// A package that the baseline already has stays as it is.
func (o *Observer) AddPackages(b *record.Baseline) {
	var digests fileset.DigestCache
	for function, log := range o.logs() {
		finder := installed.Finder{IsR: o.languages[function] == launch.R, Digest: digests.Of}
		packages := record.Packages{}
		for name, files := range log.Imported {
			location := log.Locations[name]
			if _, isCopy := o.usersPath(location); isCopy { // It is among the study's own files.
				continue
			}
			slices.Sort(files)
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

// ChangedPackages says how the packages of the functions that have been loaded differ from the stored study's.
func (o *Observer) ChangedPackages() (changes []installed.Change) {
	var digests fileset.DigestCache
	logs := o.logs()
	for _, function := range slices.Sorted(maps.Keys(logs)) {
		finder := installed.Finder{IsR: o.languages[function] == launch.R, Digest: digests.Of}
		changes = append(changes, finder.Changes(o.stored[function], logs[function].Locations)...)
	}
	return changes
}
