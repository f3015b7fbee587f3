package workspace

import (
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// This file prepares a workspace for a simulator that walks a tree of folders with another tool.
//
// A tool such as find or du does not follow a link even where it starts. If that is a folder's placeholder, the tool
// finds nothing and leaves no trace. So the folders in which such a walk may start are made real beforehand.
// Their files stay placeholders, which the walk's listing then asks for.

// walkCommand matches a call of such a tool in a script or in a string. It does not match the verb in a comment.
var walkCommand = regexp.MustCompile(strings.Join([]string{
	`\bfind\b.*-(type|i?name|maxdepth|size|exec)\b`,               // find in_1 -type f
	`\b(find|du)["', ]+(-\w+["', ]+)*(f["'])?(\.\.|[\w.-]*[$/{])`, // du -s ../$1
	`\b(tar|rsync)["', ]+-?[a-z]*[acr][a-z]*["', ]`,               // tar czf
	`\bFiles\.walk\(|\bfilepath\.Walk`,                            // Java and Go
}, "|"))

// callsWalk reports whether a text calls such a tool. The expression is slow, so it sees only the lines that may.
func callsWalk(text string) bool {
	for line := range strings.Lines(text) {
		for _, sign := range []string{"find", "du", "tar", "rsync", ".walk", ".Walk"} {
			if strings.Contains(line, sign) && walkCommand.MatchString(line) {
				return true
			}
		}
	}
	return false
}

// How many entries are made for the sake of such walks.
const (
	forLikelyStarts = 50_000 // in folders that the simulator seems to name, if it calls such a tool
	forOtherStarts  = 2_000  // in other folders around the study's, if it calls such a tool
	forUnknownCode  = 200    // in those, if it is a program whose source may not be at hand
)

// openStarts makes real the folders in which a walk may start. Around are the folders above the study's, and walks
// tells that the simulator's texts call such a tool. A program may call one without our seeing it, so it gets a few.
func (l *layout) openStarts(r Request, around []*entry, walks bool) {
	// Placeholders are links only in a watched layout, so no other misleads a walk. A layout with within set lists no
	// folders outside that one.
	if !l.isWatched || l.within != "" || !walks && len(r.Programs) == 0 {
		return
	}
	// A walk is likely to start in a folder within the study's, or in one nearby whose name the simulator may compute.
	var likely, others []*entry
	for _, e := range l.entries {
		// An entry misleads if it is a placeholder that a walk must not pass over. The kernel's folders and installed
		// environments do not. An interest of atHome or more takes in all that lies in the study's folder.
		if e.kind.IsDir() && e.parent != nil && e.parent.interest >= atHome && !isRoot(e.parent.path) && misleads(e) {
			likely = append(likely, e)
		}
	}
	// The words are those of the simulator's files and arguments.
	stems := stemsOf(l.words)
	for _, dir := range around {
		for _, e := range dir.children {
			startsName := func(stem string) bool { return strings.HasPrefix(filepath.Base(e.path), stem) }
			switch {
			case !e.kind.IsDir() || isHidden(e.path) || e.form != asPlaceholder:
			case walks && slices.ContainsFunc(stems, startsName):
				likely = append(likely, e)
			default:
				others = append(others, e)
			}
		}
	}
	if !walks {
		l.openTrees(others, forUnknownCode)
		return
	}
	l.openTrees(likely, forLikelyStarts)
	l.openTrees(others, forOtherStarts)
}

// stemsOf returns the starts of the words that look like computed names, such as in_$1, site_{n} and "run_" + n.
func stemsOf(words map[string]bool) (stems []string) {
	for word := range words {
		if end := strings.IndexAny(word, "${%*"); end > 0 {
			stems = append(stems, word[:end])
		} else if strings.HasSuffix(word, "_") {
			stems = append(stems, word)
		}
	}
	return stems
}

// openTrees opens folders with all that is below them, up to so many entries in all. It opens none in part,
// since a path through a placeholder is noticed, whereas one that ends at a deeper placeholder may not be.
func (l *layout) openTrees(tops []*entry, most int) {
	toRead := 10 * most // reading an entry costs far less than making one
	for _, top := range tops {
		if toRead <= 0 || most <= 0 {
			return
		}
		toRead--
		if !misleads(top) {
			continue
		}
		size := countEntries(top.path, most)
		toRead -= size
		if size > most {
			continue
		}
		most -= size
		for queue := []*entry{top}; len(queue) > 0; queue = queue[1:] {
			e := queue[0]
			e.openedWith = top
			if e.kind.IsDir() && misleads(e) {
				// To open a folder is to make it real, with an entry for each thing in it. Its size was checked above,
				// so no limit is set.
				l.open(e, math.MaxInt)
				queue = append(queue, e.children...)
			}
		}
	}
}

// countEntries returns how many entries lie below a folder, environments aside. It stops once there are too many.
func countEntries(dir string, most int) int {
	f, err := os.Open(dir)
	if err != nil {
		return 0
	}
	entries, _ := f.ReadDir(most + 1) // what cannot be read will not be opened either
	_ = f.Close()
	count := len(entries)
	for _, e := range entries {
		if path := filepath.Join(dir, e.Name()); count <= most && e.IsDir() && !IsEnvironment(path) {
			count += countEntries(path, most-count)
		}
	}
	return count
}

// withWalkStarts adds to the paths of used placeholders the folders that openTrees opened them with. Had such a folder
// been a placeholder it would have been used too, and the next workspace should take in as much as it then would. The
// check of a workspace calls it before it notes the uses.
func (l *layout) withWalkStarts(uses []string) []string {
	all := slices.Clone(uses)
	for _, path := range uses {
		if top := l.byPath[path].openedWith; top != nil {
			all = append(all, top.path)
		}
	}
	return all
}
