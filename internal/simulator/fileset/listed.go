package fileset

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/paths"
)

// An entry of model.files is a file, a folder or a pattern. A file that the entry names is taken, or refused if it is
// a secret. But a folder or a pattern sweeps up files that its author may not have thought of. So those leave out
// whatever is hidden, secret or generated.

// IsListed reports whether any entry of model.files matches a file, or a folder that the file is in. Package program
// tells by it the files that the user has listed from those that were only found. For example, only listed files go
// into a plain program's folder.
func IsListed(entries []string, file string) bool {
	for ; file != path.Dir(file); file = path.Dir(file) {
		for _, entry := range entries {
			entry = path.Clean(filepath.ToSlash(entry))
			matches, _ := path.Match(entry, file) // A malformed pattern matches nothing.
			if matches || entry == file {
				return true
			}
		}
	}
	return false
}

// addListed adds the files of one entry of model.files, and returns their names. A finder collects the files of one
// simulator, from f.dir, the study file's folder.
func (f *finder) addListed(entry string) (names []string, _ error) {
	named := paths.Within(f.dir, entry)
	if reason := secret.InFile(named); reason != "" {
		return nil, fmt.Errorf("has %s, which %s and must not be stored with a study; remove it from the list, "+
			"and give the workers their own copy or an environment variable", entry, reason)
	}
	// The entry is taken for a pattern only if there is nothing with that very name.
	matches := []string{named}
	if _, err := os.Stat(named); err != nil {
		matches = f.glob(entry)
	}
	for _, match := range matches {
		files, err := f.filesUnder(match, named)
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			if !filepath.IsAbs(entry) {
				if file, err = filepath.Rel(paths.Within(f.dir, "."), file); err != nil {
					return nil, err
				}
			}
			file = filepath.ToSlash(file)
			// This also adds what a Python or R file loads from its own folder. A secret is only noted in f.secrets.
			f.add(file, []string{path.Dir(file)})
			if f.secrets[file] == "" {
				names = append(names, file)
			}
		}
	}
	if names == nil {
		return nil, fmt.Errorf("has %s, which matches no file that is neither hidden nor a secret", entry)
	}
	return names, nil
}

// filesUnder returns the full paths of the files in and below root, which may also be a file itself.
// It passes over what is hidden, except for root, and what is generated, except for the path that the user has named.
func (f *finder) filesUnder(root, named string) (files []string, _ error) {
	err := filepath.WalkDir(root, func(file string, entry fs.DirEntry, err error) error {
		if entry == nil { // The root cannot be read.
			return err
		}
		isHidden := file != root && paths.IsHidden(entry.Name())
		isUnwanted := isHidden || file != named && f.isGenerated(file)
		switch {
		case isUnwanted && entry.IsDir():
			return fs.SkipDir
		case isUnwanted:
			return nil
		case err == nil && paths.IsFile(file):
			files = append(files, file)
		}
		return err
	})
	return files, err
}

// globEscaper turns a path into a pattern that matches only that path.
var globEscaper = strings.NewReplacer("[", "[[]", "*", "[*]", "?", "[?]")

// glob returns the full paths that match a pattern, without those in which a wildcard stands for an unwanted name.
func (f *finder) glob(pattern string) []string {
	pattern = paths.Within(globEscaper.Replace(paths.Within(f.dir, ".")), pattern)
	matches, _ := filepath.Glob(pattern) // A malformed pattern matches nothing.
	return slices.DeleteFunc(matches, func(match string) bool { return f.isSweptUp(match, pattern) })
}

// isSweptUp reports whether a wildcard has matched a hidden or generated name anywhere in a path.
// Such a name counts only if the pattern spells it out. The path and the pattern have equally many elements.
func (f *finder) isSweptUp(match, pattern string) bool {
	for !paths.IsRoot(match) {
		name := filepath.Base(match)
		isSpelledOut := filepath.Base(pattern) == globEscaper.Replace(name)
		if !isSpelledOut && (paths.IsHidden(name) || f.isGenerated(match)) {
			return true
		}
		match, pattern = filepath.Dir(match), filepath.Dir(pattern)
	}
	return false
}

// isGenerated reports whether a path is a folder of stored studies, of a cluster, or of Python's compiled modules.
func (f *finder) isGenerated(dir string) bool {
	if name := filepath.Base(dir); name == "__pycache__" || name == "simsweep-results" || paths.IsKeptByServe(dir) {
		return true
	}
	// f.store describes the folder that the studies are stored in, if there is one.
	if f.store == nil {
		return false
	}
	// The store may be the very folder that is listed, and then its studies lie among the user's own files.
	return f.isStore(dir) || paths.IsFile(filepath.Join(dir, "study.json")) && f.isStore(filepath.Dir(dir))
}

func (f *finder) isStore(dir string) bool {
	info, err := os.Stat(dir)
	return err == nil && os.SameFile(info, f.store)
}
