package simulator

import (
	"os"
	"path"
	"regexp"
	"strings"

	"github.com/simsweep/simsweep/internal/text"
)

// An entry says how a function is loaded. Its paths have slashes, and start from the study file's folder.
type entry struct {
	file string // empty for a module that is installed
	// Of Python:
	module string // its dotted name if it is imported; empty if its file is run as a script is
	root   string // the folder that holds its package, or else its file
}

// namesModule reports whether the launch may name a Python module in place of a file.
func (l launch) namesModule() bool {
	if l.kind != python || strings.HasSuffix(strings.ToLower(l.file), ".py") {
		return false
	}
	for name := range strings.SplitSeq(l.file, ".") {
		if !text.IsIdentifier(name) {
			return false
		}
	}
	return true
}

// locate returns the file of the launch's function, among those that exist, or "".
func (l launch) locate(exists func(file string) bool) string {
	if !l.kind.isFunction() {
		return ""
	}
	candidates := []string{l.file}
	if l.namesModule() {
		stem := strings.ReplaceAll(l.file, ".", "/")
		candidates = []string{stem + "/__init__.py", stem + ".py", "src/" + stem + "/__init__.py", "src/" + stem + ".py", l.file}
	}
	for _, file := range candidates {
		if exists(file) {
			return file
		}
	}
	return ""
}

var relativeImport = regexp.MustCompile(`(?m)^[ \t]*from[ \t]+(\.+)[\w.]*[ \t]+import\b`)

// entryIn returns the entry of the launch's function in a folder. It is empty if there is no such file.
func (l launch) entryIn(dir string) entry {
	e := entry{file: l.locate(func(file string) bool { return isFile(within(dir, file)) })}
	if l.namesModule() && e.file != l.file {
		e.module = l.file
		e.root = "."
		if strings.HasPrefix(e.file, "src/") && !strings.HasPrefix(l.file, "src.") {
			e.root = "src"
		}
		return e
	}
	if l.kind != python || e.file == "" {
		return e
	}
	// A package needs no __init__.py, so its relative imports also tell how far up it reaches.
	source, _ := os.ReadFile(within(dir, e.file)) // loading it will meet any error
	levels := 0
	for _, match := range relativeImport.FindAllSubmatch(source, -1) {
		levels = max(levels, len(match[1]))
	}
	e.root = path.Dir(e.file)
	module := strings.TrimSuffix(path.Base(e.file), path.Ext(e.file))
	for i := 0; !isRoot(within(dir, e.root)) && (i < levels || isFile(within(dir, e.root+"/__init__.py"))); i++ {
		module = path.Base(strings.ReplaceAll(within(dir, e.root), `\`, "/")) + "." + module
		e.root = path.Join(e.root, "..")
	}
	if levels > 0 {
		e.module = strings.TrimSuffix(module, ".__init__")
	}
	return e
}

// importPath returns the folders that the function's imports start from.
func (e entry) importPath() []string { return []string{path.Dir(e.file), e.root, "."} }
