package installed

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// This file finds a package's version, and whether it came from a registry, in the metadata that its installer left. It
// reads only files, and starts neither Python nor R. The version of a package from a registry stands for its content.
// Any other package has to be identified by its files.

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// read returns a file's text, or "" if it cannot be read. All metadata is optional.
func read(path ...string) string {
	content, _ := os.ReadFile(filepath.Join(path...))
	return string(content)
}

// field returns the value of a line such as "Version: 1.2", which is the form of both languages' metadata.
func field(metadata, name string) string {
	for line := range strings.Lines(metadata) {
		if value, isIt := strings.CutPrefix(line, name+":"); isIt {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// rRelease reads an R package's DESCRIPTION. A registry such as CRAN sets Repository, and only the packages that come
// with R have a Priority. The packages whose Priority is base are part of the language.
func rRelease(location string) release {
	description := read(location, "DESCRIPTION")
	return release{
		version:     field(description, "Version"),
		isPublished: field(description, "Repository") != "" || field(description, "Priority") != "",
		isStandard:  field(description, "Priority") == "base",
	}
}

// rCode returns the files that may hold the code and the data of an installed R package. [Finder.Identify] takes them
// for the files that were imported.
func rCode(name, location string) (files []string) {
	for _, file := range []string{"R/" + name + ".rdb", "R/sysdata.rdb", "data/Rdata.rdb", "libs/" + name + ".so"} {
		files = append(files, filepath.Join(location, file))
	}
	return files
}

// A distribution is the path of what pip installs beside a Python package: NAME-VERSION.dist-info, or an egg-info.
type distribution string

// isCalled reports whether the distribution has a package's name. Installers may change its case and its dots.
func (d distribution) isCalled(name string) bool {
	own, _, _ := strings.Cut(strings.TrimSuffix(filepath.Base(string(d)), ".egg-info"), "-")
	return strings.EqualFold(strings.ReplaceAll(own, ".", "_"), strings.ReplaceAll(name, ".", "_"))
}

// provides reports whether the distribution has installed a package, as PyYAML does yaml.
func (d distribution) provides(name string) bool {
	if names := read(string(d), "top_level.txt"); names != "" && !strings.Contains(name, ".") {
		return slices.Contains(strings.Fields(names), name)
	}
	// RECORD has a line for each installed file, which starts with the file's path.
	files, start := "\n"+read(string(d), "RECORD"), "\n"+strings.ReplaceAll(name, ".", "/")
	return strings.Contains(files, start+"/") || strings.Contains(files, start+".")
}

func (d distribution) version() string {
	// The metadata of an egg may be a single file.
	return field(read(string(d), "METADATA")+read(string(d), "PKG-INFO")+read(string(d)), "Version")
}

// isPublished reports whether it was installed from a registry, and not from a folder or a repository. Pip notes the
// latter in direct_url.json. Conda's packages have that file too, since it names the folder that they were built in.
func (d distribution) isPublished() bool {
	folder := filepath.Base(filepath.Dir(string(d)))
	isCondas := strings.Contains(read(string(d), "INSTALLER"), "conda")
	isDirect := exists(filepath.Join(string(d), "direct_url.json")) && !isCondas
	return strings.HasSuffix(folder, "-packages") && !isDirect
}

// statedVersion matches a line such as __version__ = "1.2" in a module's source.
var statedVersion = regexp.MustCompile(`(?m)^__version__\s*(?::\s*str\s*)?=\s*["']([^"'\n]+)["']`)

// pythonRelease asks the distribution that has the package's name, or else one that has installed the package. Without
// either, it takes the version that the source states, if there is one.
func (f *Finder) pythonRelease(name, location string) release {
	// The distributions lie in the folder on the import path from which the package was imported.
	all := f.distributionsIn(f.FolderOf(name, location))
	at := slices.IndexFunc(all, func(d distribution) bool { return d.isCalled(name) })
	if at < 0 {
		at = slices.IndexFunc(all, func(d distribution) bool { return d.provides(name) })
	}
	if at >= 0 && all[at].version() != "" {
		return release{version: all[at].version(), isPublished: all[at].isPublished()}
	}
	if filepath.Ext(location) != ".py" {
		location = filepath.Join(location, "__init__.py")
	}
	if match := statedVersion.FindStringSubmatch(read(location)); match != nil {
		return release{version: match[1]}
	}
	return release{}
}

// distributionsIn lists the distributions that are installed in a folder. It reads each folder only once.
func (f *Finder) distributionsIn(folder string) []distribution {
	if known, isKnown := f.distributions[folder]; isKnown {
		return known
	}
	var found []distribution
	entries, _ := os.ReadDir(folder) // without them, a package is identified by its files
	for _, e := range entries {
		if extension := filepath.Ext(e.Name()); extension == ".dist-info" || extension == ".egg-info" {
			found = append(found, distribution(filepath.Join(folder, e.Name())))
		}
	}
	if f.distributions == nil {
		f.distributions = map[string][]distribution{}
	}
	f.distributions[folder] = found
	return found
}
