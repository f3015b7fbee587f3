// Package fileset finds the files that make up a user's simulator, and identifies each by a digest of its content.
// A study stores these digests. So a change in a file is noticed, and a worker can check that it has the right files.
//
// The digests are kept in a map from a file's path, which has slashes and starts from the study file's folder.
// A key that ends in a slash stands for nothing that is sent to the workers. It is either a folder or a pattern of
// model.files, whose digest is that of the names in it, or a file that is withheld (withheld.go).
package fileset

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/paths"
)

// A Search says where a simulator's files are to be found.
type Search struct {
	// Dir is the study file's folder.
	Dir    string
	Launch launch.Launch
	// Listed are the entries of model.files.
	Listed []string
	// Written are the paths of files that the simulator writes. Its command may name such a file, and a
	// run by hand may have left one, but that is no input.
	Written []string
	// Store is where studies are stored. If that is a folder among the user's files, it is left out.
	Store string
}

// AddDigests adds the simulator's files to digests: those that its launch names, those that are listed, and the Python
// and R files that any of these load. It returns a note for each file that is left out because it is a secret.
func (s Search) AddDigests(digests map[string]string) (notes []string, _ error) {
	f := finder{dir: s.Dir, found: map[string]bool{}, secrets: map[string]string{}}
	f.store, _ = os.Stat(s.Store) // This leaves nil for a bucket.
	if s.Launch.Kind.IsFunction() {
		// The entry point is the function's file and name. That file is added with all that it imports.
		f.addFunction(s.Launch.EntryPoint(s.Dir))
	} else {
		f.addCommand(s.Launch, s.Written)
	}
	for _, entry := range s.Listed {
		names, err := f.addListed(entry)
		if err != nil {
			return nil, err
		}
		// A simulator may read whatever a folder holds, so a file that is added or removed must change the study too.
		isSingleFile := len(names) == 1 && names[0] == path.Clean(entry)
		if !isSingleFile {
			digests[path.Clean(entry)+"/"] = fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%q", names)))
		}
	}
	for file := range f.found {
		digest, err := Digest(paths.Within(s.Dir, file))
		if err != nil {
			return nil, err
		}
		digests[file] = digest
	}
	for _, file := range slices.Sorted(maps.Keys(f.secrets)) {
		notes = append(notes, fmt.Sprintf("%s %s, and is left out of the study", file, f.secrets[file]))
	}
	return notes, nil
}

// A finder collects files. Its paths have slashes, and start from dir.
type finder struct {
	dir     string
	store   fs.FileInfo // of the store's folder, or nil
	found   map[string]bool
	secrets map[string]string // the files that were left out, each with the reason why it is a secret
}

// addCommand adds the files that a program's command line names, except those that the program writes.
func (f *finder) addCommand(l launch.Launch, written []string) {
	words, err := l.Words(f.dir)
	if err != nil {
		return // The error is reported when the launch is trusted.
	}
	// A program that is on the PATH, or has a full path, is installed on the machine and is not the study's own.
	if launch.IsBareName(words[0]) || filepath.IsAbs(words[0]) {
		words = words[1:]
	}
	for _, word := range words {
		// An argument may name a file as net.xml or as --net=net.xml. A script's imports are looked for beside it.
		if _, file := paths.InArgument(word, f.dir); file != "" && !slices.Contains(written, path.Clean(file)) {
			f.add(file, []string{path.Dir(filepath.ToSlash(file))})
		}
	}
}

// add adds a file if it exists and is no secret. For a Python or R file, it also adds the files that it loads, which
// are looked for in the folders of importPath.
func (f *finder) add(file string, importPath []string) {
	file = path.Clean(filepath.ToSlash(file))
	if strings.HasPrefix(file, "../") {
		// Such a path may lead back into the study's folder, and a file must have only one name.
		if direct, err := filepath.Rel(paths.Within(f.dir, "."), paths.Within(f.dir, file)); err == nil {
			file = filepath.ToSlash(direct)
		}
	}
	fullPath := paths.Within(f.dir, file)
	if f.found[file] || !paths.IsFile(fullPath) {
		return
	}
	// Code that holds a key cannot be left out, since it is needed. It is refused if it is ever to be sent.
	if paths.IsSource(file) {
		f.found[file] = true
		f.addImports(file, importPath)
		return
	}
	// The reason says why the file is taken for a secret, and is "" if it is not.
	if reason := secret.InFile(fullPath); reason != "" {
		f.secrets[file] = reason
		return
	}
	f.found[file] = true
}
