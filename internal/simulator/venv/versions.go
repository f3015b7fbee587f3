package venv

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/text"
)

// Versions say which version of each package an environment has, as in "numpy==2.1.0 simpy==4.1.1".
// The names are sorted, and in the normal form of PEP 503.
type Versions string

var (
	oneVersion = regexp.MustCompile(`^[a-z0-9][a-z0-9-]*==[A-Za-z0-9.+!_]+$`)
	separators = regexp.MustCompile(`[-_.]+`)
)

// Versions returns the versions of the packages that are installed in the environment.
func (e Environment) Versions() Versions {
	// The installer leaves a folder called NAME-VERSION.dist-info for each package. Windows has the second place.
	var items []string
	for _, place := range []string{"lib/*/site-packages", "Lib/site-packages"} {
		folders, _ := fs.Glob(os.DirFS(string(e)), place+"/*.dist-info") // The pattern is valid.
		for _, folder := range folders {
			name, version, _ := strings.Cut(strings.TrimSuffix(filepath.Base(folder), ".dist-info"), "-")
			name = separators.ReplaceAllString(strings.ToLower(name), "-")
			item := name + "==" + version
			// These two come with Python itself, in versions that an index need not have.
			if name != "pip" && name != "setuptools" && oneVersion.MatchString(item) {
				items = append(items, item)
			}
		}
	}
	slices.Sort(items)
	return Versions(strings.Join(items, " "))
}

func (v Versions) items() []string { return strings.Fields(string(v)) }

// check returns an error unless the versions are well formed. They come from the store, and go to an installer.
func (v Versions) check() error {
	for _, item := range v.items() {
		if !oneVersion.MatchString(item) {
			return fmt.Errorf("the study's list of versions has %q, which is no version", text.Clip(item, 80))
		}
	}
	return nil
}

// Allow reports whether an environment has no package in another version than v has.
// It may have more packages or fewer, since some are needed only on one system.
func (v Versions) Allow(e Environment) bool {
	wanted := map[string]string{}
	for _, item := range v.items() {
		name, _, _ := strings.Cut(item, "==")
		wanted[name] = item
	}
	for _, item := range e.Versions().items() {
		name, _, _ := strings.Cut(item, "==")
		if wanted[name] != "" && wanted[name] != item {
			return false
		}
	}
	return true
}
