package fileset

import (
	"os"
	"path"
	"regexp"
	"strings"

	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/paths"
)

// This file follows the imports of Python and R code, by searching its text. A name that is no file in the study's
// folder belongs to an installed package, and is passed over.

var (
	// pythonImport matches "from MODULE import NAMES" and "import NAMES". Its groups are MODULE and NAMES.
	// The names may go on over several lines, in brackets or after a backslash.
	pythonImport = regexp.MustCompile(
		`(?m)(?:^|[;:])[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+(\([^)]*|(?:[\w., \t*]|\\\r?\n)+)`)
	pythonName = regexp.MustCompile(`[\w.]+`)
	// rSource matches source("FILE") and sourceCpp("FILE"). Its group is FILE.
	rSource = regexp.MustCompile(`\b(?:source|sourceCpp)\(\s*(?:file\s*=\s*)?["']([^"']+)["']`)
)

// addFunction adds a function's file. If that is imported from a Python package, it adds all the package's modules,
// since they may load each other by names that no import statement shows.
func (f *finder) addFunction(e launch.EntryPoint) {
	// The import path is the folders in which the function's imports are looked for, its own folder first. Adding a
	// file also adds those that it imports.
	importPath := e.ImportPath()
	f.add(e.File, importPath)
	if e.File == "" || e.Module == "" {
		return
	}
	outermost, _, _ := strings.Cut(e.Module, ".")
	f.addPackage(path.Join(e.Root, outermost), importPath)
	f.addModule(e.Root, e.Module, importPath)
}

// addPackage adds the modules of a folder and of the packages in it, if the folder is a Python package.
func (f *finder) addPackage(folder string, importPath []string) {
	if !paths.IsFile(paths.Within(f.dir, folder+"/__init__.py")) {
		return
	}
	entries, _ := os.ReadDir(paths.Within(f.dir, folder)) // If this fails, the import statements are still followed.
	for _, entry := range entries {
		if entry.IsDir() {
			f.addPackage(path.Join(folder, entry.Name()), importPath)
		} else if path.Ext(entry.Name()) == ".py" {
			f.add(path.Join(folder, entry.Name()), importPath)
		}
	}
}

// addImports adds the files that a Python or R file loads.
func (f *finder) addImports(file string, importPath []string) {
	source, _ := os.ReadFile(paths.Within(f.dir, file)) // Any error is reported when the file's digest is taken.
	if strings.EqualFold(path.Ext(file), ".r") {
		for _, match := range rSource.FindAllSubmatch(source, -1) {
			// The path may start from the study's folder, or from that of the script which began the loading.
			f.add(string(match[1]), importPath)
			f.add(path.Join(importPath[0], string(match[1])), importPath)
		}
		return
	}
	for _, match := range pythonImport.FindAllSubmatch(source, -1) {
		module := strings.TrimLeft(string(match[1]), ".")
		folders := importPath
		if dots := len(match[1]) - len(module); dots > 0 {
			// In a relative import the first dot is the file's own folder, and each further dot is one above.
			folders = []string{path.Join(file, strings.Repeat("../", dots))}
		}
		for _, folder := range folders {
			f.addModule(folder, module, importPath)
			// Each imported name may be a module too.
			for _, name := range pythonName.FindAllString(string(match[2]), -1) {
				f.addModule(folder, module+"."+name, importPath)
			}
		}
	}
}

// addModule adds the module with a dotted name under a folder, and the packages on the way to it.
func (f *finder) addModule(folder, module string, importPath []string) {
	for name := range strings.FieldsFuncSeq(module, func(r rune) bool { return r == '.' }) {
		folder = path.Join(folder, name)
		f.add(folder+".py", importPath)
		f.add(folder+"/__init__.py", importPath)
	}
}
