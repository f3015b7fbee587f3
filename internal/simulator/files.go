package simulator

import (
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/text"
)

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// Files adds the SHA-256 of each of the simulator's files to digests, by its path from
// dir, the study file's folder. A folder or a pattern of model.files stands for the names in it too.
func (m *Simulator) Files(dir string, digests map[string]string) error {
	f := finder{dir: dir, found: map[string]bool{}}
	if m.launch.kind.isFunction() {
		f.add(m.launch.file, path.Dir(m.launch.file))
	} else if words, err := m.launch.words(dir); err == nil {
		for i, word := range words {
			// A program on the path is not the study's own.
			if _, file := fileIn(word, dir); file != "" && (i > 0 || filepath.Base(word) != word && !filepath.IsAbs(word)) {
				f.add(file, path.Dir(filepath.ToSlash(file)))
			}
		}
	}
	for _, pattern := range m.listed {
		names, err := f.list(pattern)
		if err != nil {
			return err
		}
		if len(names) > 1 || names[0] != path.Clean(pattern) {
			digests[path.Clean(pattern)+"/"] = fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%q", names)))
		}
	}
	for file := range f.found {
		digest, err := digestFile(within(dir, file))
		if err != nil {
			return err
		}
		digests[file] = digest
	}
	return nil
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
	dir   string
	found map[string]bool
}

var (
	pythonImport = regexp.MustCompile(`(?m)(?:^|[;:])[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+(\([^)]*|(?:[\w., \t*]|\\\r?\n)+)`)
	pythonName   = regexp.MustCompile(`[\w.]+`)
	rSource      = regexp.MustCompile(`\b(?:source|sourceCpp)\(\s*(?:file\s*=\s*)?["']([^"']+)["']`)
)

// add takes in a file if it exists. Root is the folder that its imports start from.
func (f *finder) add(file, root string) {
	file = path.Clean(filepath.ToSlash(file))
	if f.found[file] || !isFile(within(f.dir, file)) {
		return
	}
	f.found[file] = true
	extension := strings.ToLower(path.Ext(file))
	if extension != ".py" && extension != ".r" {
		return
	}
	source, _ := os.ReadFile(within(f.dir, file)) // its digest will meet any error
	if extension == ".r" {
		for _, match := range rSource.FindAllSubmatch(source, -1) {
			f.add(string(match[1]), root)
			f.add(path.Join(root, string(match[1])), root)
		}
		return
	}
	for _, match := range pythonImport.FindAllSubmatch(source, -1) {
		module, base := string(match[1]), root
		if relative := strings.TrimLeft(module, "."); relative != module {
			base = path.Join(file, strings.Repeat("../", len(module)-len(relative)))
			module = relative
		}
		f.addModule(base, module, root)
		for _, name := range pythonName.FindAllString(string(match[2]), -1) {
			f.addModule(base, module+"."+name, root)
		}
	}
}

// addModule takes in a dotted module under a folder, and the packages on the way to it.
func (f *finder) addModule(folder, module, root string) {
	for name := range strings.FieldsFuncSeq(module, func(r rune) bool { return r == '.' }) {
		folder = path.Join(folder, name)
		f.add(folder+".py", root)
		f.add(folder+"/__init__.py", root)
	}
}

// list takes in the files of one entry of model.files, and returns their names.
func (f *finder) list(pattern string) (names []string, _ error) {
	matches, _ := filepath.Glob(within(f.dir, pattern)) // a malformed pattern matches nothing
	if whole := within(f.dir, pattern); isFile(whole) {
		matches = []string{whole}
	}
	for _, match := range matches {
		err := filepath.WalkDir(match, func(file string, entry fs.DirEntry, err error) error {
			if err != nil || !isFile(file) {
				if err == nil && entry.Name() == "__pycache__" {
					return fs.SkipDir
				}
				return err
			}
			if !filepath.IsAbs(pattern) {
				file, err = filepath.Rel(within(f.dir, "."), file)
			}
			names = append(names, filepath.ToSlash(file))
			f.add(file, path.Dir(filepath.ToSlash(file)))
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	if names == nil {
		return nil, fmt.Errorf("has %s, which matches no file", pattern)
	}
	return names, nil
}

func digestFile(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = f.Close() }()
	hash := sha256.New()
	_, err = io.Copy(hash, f)
	return fmt.Sprintf("%x", hash.Sum(nil)), err
}

// Expect gives the simulator the digests of the study's files. It then runs only on files that match. Call it before it simulates.
func (m *Simulator) Expect(digests map[string]string) {
	m.files = digests
	m.version = fmt.Sprint(digests) // in the order of its keys
}

// checkFiles checks that the program's files are those of the simulator's study. An operator's own
// command is not checked, since it may rightly differ, as a build for another processor does.
func (p *program) checkFiles(m *Simulator) error {
	if p.byFlag && (!p.launch.kind.isFunction() || !m.launch.kind.isFunction()) {
		return nil
	}
	for _, file := range slices.Sorted(maps.Keys(m.files)) {
		own := within(p.dir, file)
		if p.byFlag { // its files lie around its function's as the study's do
			own = within(p.dir, p.launch.file)
			if relative, err := filepath.Rel(path.Dir(m.launch.file), file); file != m.launch.file && err == nil {
				own = filepath.Join(filepath.Dir(own), relative)
			} else if file != m.launch.file {
				continue
			}
		}
		if digest := p.digests.of(own); digest != "" && digest != m.files[file] {
			return &Mistake{OfMachine: true, Err: fmt.Errorf("its %s is not the one that the study was begun with", text.Printable(file))}
		}
	}
	return nil
}

// A digestCache reads a file again only when its size or time has changed.
type digestCache struct{ known sync.Map }

// of returns a file's digest, or "" if there is no such file.
func (c *digestCache) of(path string) string {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return ""
	}
	type entry struct{ stamp, digest string }
	stamp := fmt.Sprint(info.Size(), info.ModTime().UnixNano())
	if known, ok := c.known.Load(path); ok && known.(entry).stamp == stamp {
		return known.(entry).digest
	}
	digest, _ := digestFile(path) // the simulator will meet any error, and say more about it
	c.known.Store(path, entry{stamp: stamp, digest: digest})
	return digest
}
