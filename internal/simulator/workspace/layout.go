package workspace

import (
	"cmp"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/simsweep/simsweep/internal/simulator/paths"
)

// This file decides which of the user's files a workspace takes an interest in. We cannot know what a simulator will
// open, so the search starts from the study's own files, from the names in its source code and from what earlier
// simulations have tried to use, and spreads from there within limits. forms.go then decides what to copy.

// An interest is a reason to put something into a workspace. A greater one is served first.
type interest int

const (
	none      interest = iota
	neighbour          // it lies around the study's folder
	atHome             // it lies in the study's folder
	mentioned          // the simulator's source has its name, or that of a folder that it is in
	nearUse            // it is in a folder that a simulation has tried to use
	listed             // it is one of the study's files
	used               // a simulation has tried to use it, or it is the program itself
	source             // it is the study's Python or R code
)

// mostEntries returns how many entries are looked at for an interest, so that a slot starts quickly in any folder.
func (l *layout) mostEntries(why interest) int {
	switch {
	case why == nearUse:
		// A simulator that uses one file of a virtual environment should not wait for all the others, and one that uses
		// many should not be restarted for each. So this doubles with each use, up to 256,000.
		const first, mostDoublings = 500, 9
		return first << min(len(l.history.uses), mostDoublings)
	// Where a use of a placeholder may go unnoticed, more of the study's folder is taken in beforehand.
	case why == mentioned, why == atHome && !l.isWatched:
		return 10_000
	}
	return 2_000
}

// levelsAbove is how many folders above the study's are searched for names that the simulator mentions.
const levelsAbove = 3

// A layout says what a workspace has in the place of each of the user's files.
type layout struct {
	tree
	home      *entry          // The study file's folder.
	words     map[string]bool // The words of the simulator's files and arguments. Any of them may name a file.
	codeWords map[string]bool // Those of the words that are in its source code and arguments.
	overlays  []*entry        // The folders that get an overlay. None of them is inside another.

	isWatched   bool // The file system keeps access times, so every use of a placeholder will be noticed.
	history     history
	entriesSeen map[interest]int // How much of mostEntries has been spent on each interest.
	files       []*entry         // The regular files that have some interest.
}

// newLayout lays out the workspace of a request. It returns nil if the request's home is no folder.
func newLayout(r Request, h history, isWatched bool, canOverlay func(dir string) bool) *layout {
	code, data := r.codeTexts(), r.dataTexts()
	l := &layout{
		tree:  tree{byPath: map[string]*entry{}, within: r.Within},
		words: wordsOf(data), codeWords: wordsOf(code),
		isWatched: isWatched, history: h, entriesSeen: map[interest]int{},
	}
	maps.Copy(l.words, l.codeWords)
	l.home = l.find(r.Home)
	if l.home == nil || !l.home.kind.IsDir() {
		return nil
	}
	// What is sure to be needed is taken in first, and then what is less and less likely to be.
	l.enter(l.home)
	l.wantStudyFiles(r.Sources, source)
	l.wantStudyFiles(r.Programs, used)
	l.wantStudyFiles(r.Data, listed)
	// The paths are sorted, so in reverse what lies inside a folder comes before that folder.
	for _, path := range slices.Backward(h.uses) {
		l.want(l.find(path), path, used)
	}
	// A path such as ../data/demand.csv shows in the source code as words, one of which names an entry nearby.
	around := l.foldersAround(r)
	for _, dir := range around {
		for _, e := range dir.children {
			if l.words[filepath.Base(e.path)] && e.form != asFolder && !IsEnvironment(e.path) {
				l.want(e, e.path, mentioned)
			}
		}
	}
	l.want(l.home, l.home.path, atHome)
	l.wantNeighbours(around, h.uses)
	// A folder that a simulation has listed gets all its entries for real, since placeholders would mislead it.
	l.answerListings()
	// A tool that walks a tree of folders needs a real folder to start from. So such folders are made real, and more of
	// them if the simulator's texts call such a tool; see starts.go.
	walks := slices.ContainsFunc(slices.Concat(code, data), callsWalk)
	l.openStarts(r, around, walks)
	for _, path := range r.Withheld {
		l.addWithheld(path)
	}
	// Now that each file has its interest, decide whether it is copied, overlaid or left as a placeholder.
	l.chooseForms(canOverlay)
	return l
}

// wantStudyFiles takes an interest in files that the request names, and marks them as the study's own.
func (l *layout) wantStudyFiles(paths []string, why interest) {
	for _, path := range paths {
		if e := l.find(path); e != nil { // a missing file is the simulator's to report
			e.isStudyFile = true
			l.want(e, path, why)
		}
	}
}

// addWithheld adds a placeholder for a file that the submitter has but did not send, and any folders that it would lie
// in. A use of the placeholder can then be reported as such, instead of as a missing file.
func (l *layout) addWithheld(path string) {
	var add func(path string, kind fs.FileMode) *entry
	add = func(path string, kind fs.FileMode) *entry {
		if e := cmp.Or(l.byPath[path], l.find(path)); e != nil {
			return e
		}
		parent := add(filepath.Dir(path), fs.ModeDir)
		parent.form = asFolder
		e := l.add(parent, path, kind)
		e.isWithheld = true
		return e
	}
	if Contains(l.home.path, path) {
		// The mode 0 is that of a regular file.
		add(path, 0)
	}
}

// foldersAround returns the folders that a path such as ../data would look into, nearest first.
func (l *layout) foldersAround(r Request) (folders []*entry) {
	starts := []*entry{l.home.parent}
	for _, path := range slices.Concat(r.Sources, r.Programs) {
		if file := l.find(path); file != nil && !Contains(l.home.path, file.path) {
			starts = append(starts, file.parent)
		}
	}
	for _, dir := range starts {
		for level := 0; level < levelsAbove && dir != nil && !isRoot(dir.path); level++ {
			if !slices.Contains(folders, dir) {
				folders = append(folders, dir)
			}
			dir = dir.parent
		}
	}
	return folders
}

// wantNeighbours takes an interest in what the simulator may reach by a name that it computes.
func (l *layout) wantNeighbours(around []*entry, uses []string) {
	wantEntries := func(dir *entry, why interest) {
		for _, e := range dir.children {
			if !isHidden(e.path) && !IsEnvironment(e.path) {
				l.want(e, e.path, why)
			}
		}
	}
	// Each use of a placeholder costs a restart. A simulator that has used two entries of a folder, as ../site_1 and
	// ../site_2, may use the rest. One that goes on to use several is likely to.
	const some, several = 2, 5
	usesIn := map[*entry]int{}
	for _, path := range uses {
		dir := l.byPath[filepath.Dir(path)]
		usesIn[dir]++
		switch {
		case dir == nil || isRoot(dir.path):
		case usesIn[dir] == some:
			wantEntries(dir, neighbour)
		case usesIn[dir] == several:
			wantEntries(dir, nearUse)
		}
	}
	// Here a use of a placeholder may go unnoticed, so whatever lies around the study is taken in beforehand.
	if !l.isWatched {
		for _, dir := range around {
			wantEntries(dir, neighbour)
		}
	}
}

// want takes an interest in a file, or in a folder and what is below it. SeenAs is the path by which the simulator
// would come to it. An entry keeps its greatest interest. It does nothing for nil.
func (l *layout) want(top *entry, seenAs string, why interest) {
	if top == nil {
		return
	}
	type visit struct {
		entry  *entry
		seenAs string
		why    interest
	}
	// The search is breadth first, so that what lies deep gives way.
	for queue := []visit{{top, seenAs, why}}; len(queue) > 0; queue = queue[1:] {
		v := queue[0]
		// A symbolic link stands for what it leads to.
		e := l.follow(v.entry)
		if e == nil || e.interest >= v.why || isKernelFile(e.path) {
			continue
		}
		// A folder above the study's is never wanted whole, since it may hold all the files that the user has.
		if e != l.home && Contains(e.path, l.home.path) {
			continue
		}
		if e.kind.IsRegular() && e.interest == none {
			l.files = append(l.files, e)
		}
		e.interest, e.seenAs = v.why, v.seenAs
		if !e.kind.IsDir() {
			continue
		}
		l.openWithinLimits(e)
		for _, child := range e.children {
			name := filepath.Base(child.path)
			// That a folder is needed does not make each of its entries needed, so they get a lesser interest.
			inherited := min(v.why, nearUse)
			// A container may start a worker in the root, whose folders are the system's.
			if inherited < nearUse && !child.kind.IsRegular() && (isRoot(e.path) || IsEnvironment(child.path)) {
				continue
			}
			if inherited == atHome && l.words[name] {
				inherited = mentioned
			}
			queue = append(queue, visit{child, filepath.Join(v.seenAs, name), inherited})
		}
	}
}

// openWithinLimits opens a folder, unless it has more entries than are left for its interest. A folder that the study
// names, or that a simulation has tried to use, is opened whatever its size.
func (l *layout) openWithinLimits(dir *entry) {
	if dir.form == asFolder {
		return
	}
	if dir.interest > nearUse {
		const anyNumber = 1 << 30
		l.open(dir, anyNumber)
		return
	}
	l.open(dir, l.mostEntries(dir.interest)-l.entriesSeen[dir.interest])
	l.entriesSeen[dir.interest] += len(dir.children)
}

func isHidden(path string) bool { return filepath.Base(path)[0] == '.' }

// isKernelFile reports whether a path is one of those whose content the kernel makes up as it is read.
func isKernelFile(path string) bool { return Contains("/proc", path) || Contains("/sys", path) }

// IsEnvironment reports whether a folder holds installed packages or a tool's own records,
// and so none of a model's work. A workspace does not search such a folder of its own accord, since it is large.
func IsEnvironment(dir string) bool {
	switch filepath.Base(dir) {
	case ".git", ".hg", "node_modules", "renv", "site-packages", "simsweep-results":
		return true
	}
	for _, marker := range []string{"pyvenv.cfg", "conda-meta/history"} {
		if _, err := os.Stat(filepath.Join(dir, marker)); err == nil {
			return true
		}
	}
	return paths.IsKeptByServe(dir)
}
