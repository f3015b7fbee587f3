package simulator

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Limits on what a workspace copies, so that a slot starts quickly in any folder. The rest is linked.
const (
	mostCopiedBytes = 64 << 20
	mostEntries     = 2_000  // in the folders that are copied
	mostIfMentioned = 10_000 // the same, for a folder that the simulator mentions
	levelsAbove     = 3      // folders above the study's whose other entries are there too, for paths such as ../data
)

// A layout says how a workspace imitates the user's folders. Its paths are the user's, and absolute.
type layout struct {
	folders []string // parents first
	copies  []original
	links   []original

	needed    map[string]bool // the study's files, and the folders on the way to them
	mentioned map[string]bool // the words of the simulator's source, any of which may be a file's name
	entries   int
}

// An original is a file or folder of the user's.
type original struct {
	path string
	info fs.FileInfo
	// isWanted tells that it is a file of the study, or that the simulator mentions its name.
	isWanted bool
	// isNear tells that it is no part of an environment, and either wanted or in the study's folder.
	isNear bool
}

// newLayout surveys home, the folder that a simulator starts in, and the folders around it.
func newLayout(home string, files []string, mentioned map[string]bool) *layout {
	l := &layout{needed: map[string]bool{}, mentioned: mentioned}
	var queue []original
	for _, path := range append([]string{home}, files...) {
		for ; !l.needed[path]; path = filepath.Dir(path) {
			l.needed[path] = true
			if isRoot(path) {
				queue = append(queue, original{path: path})
			}
		}
	}
	listed := map[string]bool{} // the folders that have all their entries, if only as links
	list := func(dir string) {
		for range levelsAbove + 1 {
			listed[dir] = true
			dir = filepath.Dir(dir)
		}
	}
	list(home)
	for _, file := range files {
		if isSource(file) && !strings.HasPrefix(file, home+string(filepath.Separator)) { // it may read what lies around it
			list(filepath.Dir(file))
		}
	}
	for ; len(queue) > 0; queue = queue[1:] { // breadth first, so that what is deep gives way
		dir := queue[0]
		dir.isNear = dir.isNear || dir.path == home
		names, ok := l.namesIn(dir, listed[dir.path])
		if !ok {
			l.links = append(l.links, dir)
			continue
		}
		l.folders = append(l.folders, dir.path)
		for _, name := range names {
			queue = append(queue, l.place(dir, name)...)
		}
	}
	l.linkExcess()
	return l
}

func isRoot(path string) bool { return filepath.Dir(path) == path }

// namesIn returns the entries of a folder that the workspace has, or false if the folder is to be a link.
func (l *layout) namesIn(dir original, isListed bool) (names []string, ok bool) {
	if !l.needed[dir.path] {
		room := mostEntries - l.entries
		if dir.isWanted {
			room = mostIfMentioned - l.entries
		}
		names, ok = readNames(dir.path, max(room, 0))
		if ok {
			l.entries += len(names)
		}
		return names, ok
	}
	if dir.isNear || isListed {
		entries, _ := os.ReadDir(dir.path) // a folder may let its files be read, but not listed
		for _, entry := range entries {
			if dir.isNear || len(entries) <= mostEntries || l.mentioned[entry.Name()] {
				names = append(names, entry.Name())
			}
		}
	}
	for path := range l.needed {
		if !isRoot(path) && filepath.Dir(path) == dir.path {
			names = append(names, filepath.Base(path))
		}
	}
	slices.Sort(names)
	return slices.Compact(names), true
}

// readNames returns a folder's entries, or false if it has more than so many.
func readNames(dir string, most int) (names []string, ok bool) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, false
	}
	defer func() { _ = f.Close() }()
	names, _ = f.Readdirnames(most + 1) // an empty folder gives an error
	slices.Sort(names)
	return names, len(names) <= most
}

// place adds an entry of a folder to the copies or the links, or returns it as a folder to be surveyed.
func (l *layout) place(dir original, name string) (folders []original) {
	o := original{path: filepath.Join(dir.path, name)}
	needed := l.needed[o.path]
	var err error
	o.info, err = os.Stat(o.path)
	if err != nil || strings.HasPrefix(name, temporaryPrefix) && !needed {
		return nil
	}
	if needed && o.info.IsDir() {
		o.isNear = dir.isNear
		return []original{o}
	}
	o.isWanted = needed || l.mentioned[name]
	o.isNear = dir.isNear || o.isWanted
	if o.info.IsDir() && o.isNear && (isRoot(dir.path) || isEnvironment(o.path)) {
		o.isNear = false
	}
	switch {
	case o.isNear && o.info.Mode().IsRegular():
		l.copies = append(l.copies, o)
	case o.isNear && o.info.IsDir():
		return []original{o}
	default:
		l.links = append(l.links, o)
	}
	return nil
}

// isEnvironment reports whether a folder holds installed packages or a tool's own records, and so none of a model's work.
func isEnvironment(dir string) bool {
	switch filepath.Base(dir) {
	case ".git", ".hg", "node_modules", "renv", "site-packages", "simsweep-results":
		return true
	}
	return isFile(filepath.Join(dir, "pyvenv.cfg")) || isFile(filepath.Join(dir, "conda-meta", "history"))
}

// linkExcess makes links of the files that there is no room to copy. Wanted ones come first, and then small ones.
func (l *layout) linkExcess() {
	rank := func(o original) int {
		switch {
		case l.needed[o.path] && isSource(o.path):
			return 0
		case o.isWanted:
			return 1
		}
		return 2
	}
	files := l.copies
	slices.SortStableFunc(files, func(a, b original) int {
		return cmp.Or(rank(a)-rank(b), cmp.Compare(a.info.Size(), b.info.Size()))
	})
	l.copies = nil
	var copied int64
	for _, o := range files {
		hasRoom := copied+o.info.Size() <= mostCopiedBytes && (o.isWanted || len(l.copies) < mostEntries)
		if hasRoom || rank(o) == 0 {
			copied += o.info.Size()
			l.copies = append(l.copies, o)
		} else {
			l.links = append(l.links, o)
		}
	}
}

// wordsOf returns all that may be the name of a file in some texts, and in the smaller of some files.
func wordsOf(files []string, texts ...string) map[string]bool {
	const largestFile, mostRead = 256 << 10, 2 << 20
	var read int64
	for _, file := range files {
		if info, err := os.Stat(file); err == nil && info.Size() <= largestFile && (read < mostRead || isSource(file)) {
			content, _ := os.ReadFile(file) // its copy will meet any error
			texts = append(texts, string(content))
			read += info.Size()
		}
	}
	among := func(separators string) func(rune) bool {
		return func(r rune) bool { return strings.ContainsRune(separators, r) }
	}
	words := map[string]bool{}
	for _, text := range texts {
		for quoted := range strings.FieldsFuncSeq(text, among("\"'/\\\r\n")) {
			words[quoted] = true // a name may have spaces
			for word := range strings.FieldsFuncSeq(quoted, among(" \t=<>|;()")) {
				words[word] = true
			}
		}
	}
	return words
}
