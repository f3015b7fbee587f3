package simulator

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/simsweep/simsweep/internal/secret"
)

// globEscaper makes a pattern that matches only the given path.
var globEscaper = strings.NewReplacer("[", "[[]", "*", "[*]", "?", "[?]")

// list takes in the files of one entry of model.files, and returns their names.
//
// A file that the entry names is taken, or refused if it is a secret. A folder or a pattern sweeps up files that its
// author may not have thought of, so it leaves out those that are hidden or secret, and the store.
func (f *finder) list(pattern string) (names []string, _ error) {
	named := within(f.dir, pattern)
	if reason := secret.InFile(named); reason != "" {
		return nil, fmt.Errorf("has %s, which %s and must not be stored with a study; remove it from the list, "+
			"and give the workers their own copy or an environment variable", pattern, reason)
	}
	matches := []string{named}
	if _, err := os.Stat(named); err != nil {
		matches = f.glob(pattern)
	}
	visit := func(match string) fs.WalkDirFunc {
		return func(file string, entry fs.DirEntry, err error) error {
			if entry == nil {
				return err
			}
			isSweptUp := file != match && isHidden(entry.Name()) || file != named && f.isGenerated(file)
			switch {
			case isSweptUp && entry.IsDir():
				return fs.SkipDir
			case isSweptUp:
				return nil
			case err != nil || !isFile(file):
				return err
			}
			if !filepath.IsAbs(pattern) {
				file, err = filepath.Rel(within(f.dir, "."), file)
			}
			file = filepath.ToSlash(file)
			if f.add(file, []string{path.Dir(file)}); f.leftOut[file] == "" {
				names = append(names, file)
			}
			return err
		}
	}
	for _, match := range matches {
		if err := filepath.WalkDir(match, visit(match)); err != nil {
			return nil, err
		}
	}
	if names == nil {
		return nil, fmt.Errorf("has %s, which matches no file that is neither hidden nor a secret", pattern)
	}
	return names, nil
}

// glob returns the matches of a pattern. A wildcard matches no hidden name, but a hidden name may be spelled out.
func (f *finder) glob(pattern string) (matches []string) {
	pattern = within(globEscaper.Replace(within(f.dir, ".")), pattern)
	all, _ := filepath.Glob(pattern) // a malformed pattern matches nothing
	for _, match := range all {
		isSweptUp := false
		for name, wanted := match, pattern; !isRoot(name); name, wanted = filepath.Dir(name), filepath.Dir(wanted) {
			isSpelledOut := filepath.Base(wanted) == globEscaper.Replace(filepath.Base(name))
			isSweptUp = isSweptUp || !isSpelledOut && (isHidden(filepath.Base(name)) || f.isGenerated(name))
		}
		if !isSweptUp {
			matches = append(matches, match)
		}
	}
	return matches
}

func isHidden(name string) bool { return strings.HasPrefix(name, ".") }

// isGenerated reports whether a path is a folder of stored studies, or of Python's compiled modules.
func (f *finder) isGenerated(dir string) bool {
	if name := filepath.Base(dir); name == "__pycache__" || name == "simsweep-results" {
		return true
	}
	isStore := func(dir string) bool {
		info, err := os.Stat(dir)
		return err == nil && f.store != nil && os.SameFile(info, f.store)
	}
	// The store may be the very folder that is listed, with its studies among the user's own files.
	return f.store != nil && (isStore(dir) || isFile(filepath.Join(dir, "study.json")) && isStore(filepath.Dir(dir)))
}
