package simulator

import (
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/text"
)

// Expect gives the simulator the digests of the study's files. It then runs only on files that match. Call it before it simulates.
func (m *Simulator) Expect(digests map[string]string) {
	m.files = digests
	m.origin = nil
	m.version = fmt.Sprint(digests) // in the order of its keys
}

// isListed reports whether model.files names a file of the study, or a folder that it is in.
func (m *Simulator) isListed(file string) bool {
	for ; file != path.Dir(file); file = path.Dir(file) {
		for _, pattern := range m.listed {
			pattern = path.Clean(filepath.ToSlash(pattern))
			if matches, _ := path.Match(pattern, file); matches || pattern == file { // a malformed pattern matches nothing
				return true
			}
		}
	}
	return false
}

// studysFile returns the path that the study has for its function's file, or "".
func (m *Simulator) studysFile() string {
	return m.launch.locate(func(file string) bool { return m.files[file] != "" })
}

// home returns the folder here that stands for the study file's.
func (p *program) home(m *Simulator) string {
	if !p.byFlag || p.entry.file == "" {
		return p.dir
	}
	own := within(p.dir, p.entry.file)
	if dir, ok := strings.CutSuffix(own, filepath.FromSlash("/"+m.studysFile())); ok {
		return filepath.Clean(dir + string(filepath.Separator))
	}
	return filepath.Dir(own)
}

// ownFiles returns where the program has each of the study's files. An operator's own
// command has none of them, since it may rightly differ, as a build for another processor does.
func (p *program) ownFiles(m *Simulator) map[string]string {
	own := map[string]string{}
	function := m.studysFile()
	for file := range m.files {
		switch {
		case strings.HasSuffix(file, "/"): // it stands for the names in a folder
		case p.launch.kind == protocol && filepath.IsAbs(file) && !m.isListed(file): // an argument, which may be its log
		case !p.byFlag:
			own[file] = within(p.dir, file)
		case p.entry.file == "" || function == "":
		case file == function:
			own[file] = within(p.dir, p.entry.file)
		default: // its files lie around its function's as the study's do
			if relative, err := filepath.Rel(path.Dir(function), file); err == nil {
				own[file] = filepath.Join(filepath.Dir(within(p.dir, p.entry.file)), relative)
			}
		}
	}
	return own
}

// checkFiles checks that the program's files are those of the simulator's study.
// It may lack a source, which is then another cell's, or else is missed when it is loaded.
func (p *program) checkFiles(m *Simulator) error {
	own := p.ownFiles(m)
	var lacking error // which says less than a file that differs
	for _, file := range slices.Sorted(maps.Keys(own)) {
		switch digest := p.digests.of(own[file]); {
		case digest == "" && (p.isSent || m.isListed(file)):
			lacking = ofMachine(fmt.Errorf("it lacks the study's file %s", text.Printable(file)))
		case digest != "" && digest != m.files[file]:
			return ofMachine(fmt.Errorf("its %s is not the one that the study was begun with; put that back, or submit run --fresh", text.Printable(file)))
		}
	}
	return lacking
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
