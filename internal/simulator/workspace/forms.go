package workspace

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
)

// A layout is the plan of a workspace, with an entry for each of the user's files and folders. An overlay is a mount
// that shows a folder's files without copying them, and keeps any writes apart.

// This file is the last step in planning a layout. It gives each file of interest its form: a copy, a place under an
// overlay, or a placeholder. Copying delays a slot's start, and a placeholder that is used costs a restart. So files
// are copied in the order of their interest, until an allowance is spent.

// An allowance is how much may still be copied.
type allowance struct {
	files int
	bytes int64
}

var (
	// usualAllowance is for whatever the simulator might use.
	usualAllowance = allowance{files: 2_000, bytes: 64 << 20}
	// ampleAllowance is for what it is likely to use, where no overlay can show that.
	ampleAllowance = allowance{files: 200_000, bytes: 1 << 30}
)

// spend takes a file out of the allowance, if there is enough left.
func (a *allowance) spend(size int64) bool {
	if a.files == 0 || size > a.bytes {
		return false
	}
	a.files--
	a.bytes -= size
	return true
}

// A need says how much is spent on a file that the usual allowance does not cover.
type need int

const (
	unlikely need = iota
	possible      // the source mentions it, or its folder
	likely        // it lies near a use, or in the study's folder on a system where a use could go unnoticed
	certain       // it is the study's, it was used, or it lies in a folder that a simulation has listed
)

// needOf says how likely the simulator is to need a file. Where uses are not watched it errs toward copying, since a
// missing file might there give a wrong result without any sign.
func (l *layout) needOf(e *entry) need {
	// From the highest down, a file's interest says that it is the study's code (source), is one of the study's files
	// (listed), is in a folder that a simulation has tried to use (nearUse), lies in the study's folder (atHome), or is
	// mentioned in the simulator's source. The layout's words are those of the simulator's files and arguments. It is
	// watched if every use of a placeholder will be noticed.
	isNamed := e.interest >= mentioned && l.words[filepath.Base(e.seenAs)]
	switch {
	case e.interest >= listed, e.parent.wasListed, !l.isWatched && isNamed:
		return certain
	case e.interest == nearUse, !l.isWatched && e.interest >= atHome:
		return likely
	case e.interest >= mentioned:
		return possible
	}
	return unlikely
}

// chooseForms decides which files are copied, which are shown by an overlay, and which stay placeholders.
// The files take their turns by interest, and then from the smallest. The first row that fits a file decides:
//
//	The file                                       Its form
//	is the study's code                            a copy
//	has been edited (edits.go)                     a copy if it is small or its folder was listed, else a placeholder
//	fits the usual allowance                       a copy
//	is at least possible, and can be overlaid      shown by an overlay
//	is certain                                     a copy
//	is likely, and fits the ample allowance        a copy
//	is any other                                   a placeholder, unless the overlay of another file shows it too
func (l *layout) chooseForms(canOverlay func(dir string) bool) {
	l.files = slices.DeleteFunc(l.files, func(e *entry) bool { return !l.inspect(e) })
	slices.SortStableFunc(l.files, func(a, b *entry) int {
		return cmp.Or(cmp.Compare(b.interest, a.interest), cmp.Compare(a.info.Size(), b.info.Size()))
	})
	// What is near a use has an allowance of its own, or it would crowd out the files in the study's folder.
	forUses, forOthers, ample := usualAllowance, usualAllowance, ampleAllowance
	overlaid := map[*entry]bool{}
	for _, e := range l.files {
		usual := &forOthers
		if e.interest == nearUse {
			usual = &forUses
		}
		need, size := l.needOf(e), e.info.Size()
		switch {
		case e.interest == source:
			e.form = asCopy
		case e.isEdited:
			if size < largeFile || e.parent.wasListed {
				e.form = asCopy
			}
		case usual.spend(size):
			e.form = asCopy
		case need >= possible && canOverlay(e.parent.path):
			overlaid[widestOverlay(e.parent, canOverlay)] = true
		case need == certain, need == likely && ample.spend(size):
			e.form = asCopy
		}
	}
	l.placeOverlays(overlaid)
}

// inspect notes a file's size and time, and whether it has been edited. It returns false if the file has just gone.
func (l *layout) inspect(e *entry) bool {
	e.info, _ = os.Stat(e.path)
	if e.info == nil {
		return false
	}
	e.isEdited = !e.isStudyFile && l.history.versions.differs(e)
	e.parent.holdsEdits = e.parent.holdsEdits || e.isEdited
	return true
}

// widestOverlay returns the folder at or above dir whose overlay would serve the most folders of interest.
func widestOverlay(dir *entry, canOverlay func(dir string) bool) *entry {
	for dir.parent != nil && dir.parent.interest != none && canOverlay(dir.parent.path) {
		dir = dir.parent
	}
	return dir
}

// placeOverlays gives an overlay to the outermost of some folders, and lets it show the files below them.
//
// An overlay shows only regular files. Each folder and link below it is hidden by the workspace's own version,
// because a link that showed through could lead to the user's real files.
func (l *layout) placeOverlays(overlaid map[*entry]bool) {
	var covered []*entry
	// Parents come before their children, so one pass spreads the mark to all that lies below an overlay.
	for _, e := range l.entries {
		switch {
		case overlaid[e.parent]:
			overlaid[e] = true
			// A withheld file is private, and must stay out of the simulator's reach.
			if e.kind.IsRegular() && e.form == asPlaceholder && !e.isWithheld && (e.info != nil || l.inspect(e)) {
				covered = append(covered, e)
			}
		case overlaid[e]:
			l.overlays = append(l.overlays, e)
		}
	}
	for _, e := range covered {
		// Each edit of a file that an overlay shows costs a restart. Where one file has changed, as in a folder of
		// results, more will. So there the overlay shows only what is likely to be needed.
		if !e.isEdited && (!e.parent.holdsEdits || l.needOf(e) >= likely) {
			e.form = asOverlaid
		}
	}
}
