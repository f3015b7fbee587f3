package simulator

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
)

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

func isRoot(path string) bool { return filepath.Dir(path) == path }

// isSource reports whether a file is one of Python or R.
func isSource(file string) bool {
	extension := strings.ToLower(filepath.Ext(file))
	return extension == ".py" || extension == ".r"
}

// Files adds the SHA-256 of each of the simulator's files to digests, by its path from
// dir, the study file's folder. A folder or a pattern of model.files stands for the names in it too.
//
// Store is where studies are stored, which is left out if it is a folder. The notes name the secrets that are left out.
func (m *Simulator) Files(dir, store string, digests map[string]string) (notes []string, _ error) {
	f := finder{dir: dir, found: map[string]bool{}, leftOut: map[string]string{}}
	f.store, _ = os.Stat(store) // it is nil for a bucket
	if m.launch.kind.isFunction() {
		f.addFunction(m.launch.entryIn(dir))
	} else if words, err := m.launch.words(dir); err == nil {
		for i, word := range words {
			// A program on the path is not the study's own.
			if _, file := fileIn(word, dir); file != "" && (i > 0 || filepath.Base(word) != word && !filepath.IsAbs(word)) {
				f.add(file, []string{path.Dir(filepath.ToSlash(file))})
			}
		}
	}
	for _, pattern := range m.listed {
		names, err := f.list(pattern)
		if err != nil {
			return nil, err
		}
		if len(names) > 1 || names[0] != path.Clean(pattern) {
			digests[path.Clean(pattern)+"/"] = fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%q", names)))
		}
	}
	for file := range f.found {
		digest, err := digestFile(within(dir, file))
		if err != nil {
			return nil, err
		}
		digests[file] = digest
	}
	for _, file := range slices.Sorted(maps.Keys(f.leftOut)) {
		notes = append(notes, fmt.Sprintf("%s %s, and is left out of the study", file, f.leftOut[file]))
	}
	return notes, nil
}

// fileIn returns the file in dir that an argument names, alone or after an =, and what comes before it.
func fileIn(argument, dir string) (prefix, file string) {
	if isFile(within(dir, argument)) {
		return "", argument
	}
	if flag, value, ok := strings.Cut(argument, "="); ok && isFile(within(dir, value)) {
		return flag + "=", value
	}
	return argument, ""
}

// A finder collects files, and those that their sources load. Paths have slashes, and start from dir.
type finder struct {
	dir     string
	store   fs.FileInfo // of the store's folder, or nil
	found   map[string]bool
	leftOut map[string]string // the secrets that were met, each with the reason why it is one
}

var (
	pythonImport = regexp.MustCompile(`(?m)(?:^|[;:])[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+(\([^)]*|(?:[\w., \t*]|\\\r?\n)+)`)
	pythonName   = regexp.MustCompile(`[\w.]+`)
	rSource      = regexp.MustCompile(`\b(?:source|sourceCpp)\(\s*(?:file\s*=\s*)?["']([^"']+)["']`)
)

// addFunction takes in a function's file. If that is imported from a package, it takes in all the package's modules,
// since they may load each other by names that no import statement has.
func (f *finder) addFunction(e entry) {
	roots := e.importPath()
	f.add(e.file, roots)
	if e.file == "" || e.module == "" {
		return
	}
	name, _, _ := strings.Cut(e.module, ".")
	var addPackage func(folder string)
	addPackage = func(folder string) {
		if !isFile(within(f.dir, folder+"/__init__.py")) {
			return
		}
		entries, _ := os.ReadDir(within(f.dir, folder)) // its imports are followed all the same
		for _, entry := range entries {
			if entry.IsDir() {
				addPackage(path.Join(folder, entry.Name()))
			} else if path.Ext(entry.Name()) == ".py" {
				f.add(path.Join(folder, entry.Name()), roots)
			}
		}
	}
	addPackage(path.Join(e.root, name))
	f.addModule(e.root, e.module, roots)
}

// add takes in a file if it exists, and is no secret. Roots are the folders that its imports start from.
func (f *finder) add(file string, roots []string) {
	file = path.Clean(filepath.ToSlash(file))
	if strings.HasPrefix(file, "../") { // which may lead back in
		if direct, err := filepath.Rel(within(f.dir, "."), within(f.dir, file)); err == nil {
			file = filepath.ToSlash(direct)
		}
	}
	if f.found[file] || !isFile(within(f.dir, file)) {
		return
	}
	// A source that holds a key is still needed. It is refused if it comes to be sent.
	if reason := secret.InFile(within(f.dir, file)); reason != "" && !isSource(file) {
		f.leftOut[file] = reason
		return
	}
	f.found[file] = true
	if !isSource(file) {
		return
	}
	source, _ := os.ReadFile(within(f.dir, file)) // its digest will meet any error
	if strings.EqualFold(path.Ext(file), ".r") {
		for _, match := range rSource.FindAllSubmatch(source, -1) {
			f.add(string(match[1]), roots)
			f.add(path.Join(roots[0], string(match[1])), roots)
		}
		return
	}
	for _, match := range pythonImport.FindAllSubmatch(source, -1) {
		module, bases := string(match[1]), roots
		if relative := strings.TrimLeft(module, "."); relative != module {
			bases = []string{path.Join(file, strings.Repeat("../", len(module)-len(relative)))}
			module = relative
		}
		for _, base := range bases {
			f.addModule(base, module, roots)
			for _, name := range pythonName.FindAllString(string(match[2]), -1) {
				f.addModule(base, module+"."+name, roots)
			}
		}
	}
}

// addModule takes in a dotted module under a folder, and the packages on the way to it.
func (f *finder) addModule(folder, module string, roots []string) {
	for name := range strings.FieldsFuncSeq(module, func(r rune) bool { return r == '.' }) {
		folder = path.Join(folder, name)
		f.add(folder+".py", roots)
		f.add(folder+"/__init__.py", roots)
	}
}

func digestFile(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = f.Close() }()
	return bundle.Identify(f)
}
