package launch

import (
	"os"
	"path"
	"regexp"
	"strings"

	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/text"
)

// An EntryPoint says how a function is loaded. Its paths have slashes, and start from the study file's folder. A study
// names its function loosely, by a file or by a module, and this is what that comes to in the user's folder.
type EntryPoint struct {
	// File holds the function. It is empty for a Python module that is installed, and not in the study's folder.
	File string
	// Module is the dotted name by which Python imports the file. It is empty if the file is run as a script is.
	Module string
	// Root is the folder that holds the file's outermost Python package, or else the file itself.
	Root string
}

// ImportPath returns the folders from which the function's own imports start. Package fileset searches them to find the
// source files that belong to the study.
func (e EntryPoint) ImportPath() []string { return []string{path.Dir(e.File), e.Root, "."} }

// EntryPoint finds the launch's function in the folder dir. It returns the zero value if there is no such file.
func (l Launch) EntryPoint(dir string) EntryPoint {
	file := l.Locate(func(file string) bool { return paths.IsFile(paths.Within(dir, file)) })
	switch {
	// The launch names a module. Its file was found under another name, or was not found because the module is
	// installed.
	case l.mayNameModule() && file != l.File:
		e := EntryPoint{File: file, Module: l.File, Root: "."}
		if strings.HasPrefix(file, "src/") && !strings.HasPrefix(l.File, "src.") {
			e.Root = "src"
		}
		return e
	case l.Kind == Python && file != "":
		return pythonFileEntry(dir, file)
	}
	return EntryPoint{File: file}
}

// Locate returns the file that holds the launch's function, or "". The caller says which files exist, so that the
// files of a stored study can be searched as well as a folder.
func (l Launch) Locate(exists func(file string) bool) string {
	if !l.Kind.IsFunction() {
		return ""
	}
	candidates := []string{l.File}
	if l.mayNameModule() {
		// As in Python, a package comes before a module of the same name. Many projects keep both under src.
		stem := strings.ReplaceAll(l.File, ".", "/")
		candidates = []string{
			stem + "/__init__.py", stem + ".py", "src/" + stem + "/__init__.py", "src/" + stem + ".py", l.File,
		}
	}
	for _, file := range candidates {
		if exists(file) {
			return file
		}
	}
	return ""
}

// mayNameModule reports whether the launch's File has the form of a Python module's name, such as clinic.model.
func (l Launch) mayNameModule() bool {
	if l.Kind != Python || strings.HasSuffix(strings.ToLower(l.File), ".py") {
		return false
	}
	for name := range strings.SplitSeq(l.File, ".") {
		if !text.IsIdentifier(name) {
			return false
		}
	}
	return true
}

// pythonFileEntry returns the entry point of a Python file that a launch names by its path.
func pythonFileEntry(dir, file string) EntryPoint {
	depth := relativeImportDepth(paths.Within(dir, file))
	e := EntryPoint{File: file, Root: path.Dir(file)}
	module := strings.TrimSuffix(path.Base(file), path.Ext(file))

	// Climb out of the packages around the file. A package needs no __init__.py, so a folder also counts as one if
	// the file's relative imports reach up to it.
	for level := 0; ; level++ {
		folder := paths.Within(dir, e.Root)
		isPackage := level < depth || paths.IsFile(paths.Within(folder, "__init__.py"))
		if !isPackage || paths.IsRoot(folder) {
			break
		}
		module = path.Base(strings.ReplaceAll(folder, `\`, "/")) + "." + module
		e.Root = path.Join(e.Root, "..")
	}

	// Relative imports work only in a file that is imported as part of its package. Any other file is run as a script.
	if depth > 0 {
		e.Module = strings.TrimSuffix(module, ".__init__")
	}
	return e
}

var relativeImport = regexp.MustCompile(`(?m)^[ \t]*from[ \t]+(\.+)[\w.]*[ \t]+import\b`)

// relativeImportDepth returns the most leading dots in any import of a Python file: 2 for "from ..ward import beds".
func relativeImportDepth(file string) int {
	source, _ := os.ReadFile(file) // Python will report any error when it loads the file.
	depth := 0
	for _, match := range relativeImport.FindAllSubmatch(source, -1) {
		depth = max(depth, len(match[1]))
	}
	return depth
}
