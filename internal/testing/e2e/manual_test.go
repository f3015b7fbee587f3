//go:build unix

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A reader follows a page of the manual, in a folder that stands for the checkout.
type reader struct {
	*user
	printed string // by the latest block of commands
}

func newReader(t *testing.T) *reader {
	u := newPythonUser(t, "", "")
	for _, folder := range []string{"bin", "examples"} {
		studytest.Must(t, os.Symlink(filepath.Join(root, folder), filepath.Join(u.dir, folder)))
	}
	return &reader{user: u.with("CLUSTER_DIR=" + filepath.Join(u.dir, ".cluster"))}
}

var codeBlock = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")

// follow runs a page's commands. What it shows as output must be printed by the block before or after, and what it shows as a file must be an example.
func (r *reader) follow(page string) {
	blocks := codeBlock.FindAllStringSubmatch((&user{t: r.t, dir: root}).read(page), -1)
	var expected []string
	for _, block := range blocks {
		switch language, content := block[1], block[2]; language {
		case "sh":
			r.printed = ""
			for line := range strings.Lines(content) {
				r.run(line)
			}
		case "text":
			expected = append(expected, strings.Join(strings.Fields(content), " "))
		default:
			if !isExample(content) {
				r.t.Errorf("no example has this:\n%s", content)
			}
		}
		if r.printed != "" && runtime.GOARCH == "amd64" { // others round differently
			contains(r.t, r.printed, expected...)
			expected = nil
		}
	}
	if r.printed == "" {
		r.t.Errorf("%s ran nothing", page)
	}
}

func isExample(content string) bool {
	files, _ := filepath.Glob(filepath.Join(root, "examples", "*", "*"))
	return slices.ContainsFunc(files, func(file string) bool {
		data, _ := os.ReadFile(file) // a folder has nothing
		return strings.Contains(string(data), content)
	})
}

// run runs one line in a shell, and keeps its folder and environment for the next.
func (r *reader) run(line string) {
	command, _, _ := strings.Cut(strings.TrimSpace(line), " #")
	command = strings.TrimSpace(strings.Replace(command, "make ", fmt.Sprintf("make -C %q ", root), 1))
	switch {
	case strings.HasSuffix(command, " test"): // which is what is running
	case strings.HasSuffix(command, " cluster"):
		needsServers(r.t)
		cluster := r.spawn(serveReady, "/bin/sh", "-c", "exec "+command+" WORKER=--listen="+devcluster.FreeAddress())
		r.t.Cleanup(func() { cluster.Stop(time.Minute) })
	case strings.HasSuffix(command, "submit ui"):
		pages := r.spawn("Ctrl-C stops it", "/bin/sh", "-c", "exec "+command+" --listen "+devcluster.FreeAddress())
		_, list := get(r.t, siteIn(pages.Output()).at("/"))
		contains(r.t, list, `href="/studies/`)
	default:
		const mark = "\x1e"
		ended := r.command(0, "/bin/sh", "-ec", "{ "+command+"; } || exit; printf '"+mark+"%s"+mark+"' \"$PWD\"; env -0")
		parts := strings.Split(ended.stdout, mark)
		r.printed += ended.stderr + parts[0]
		r.dir = parts[1]
		r.env = strings.Split(strings.TrimSuffix(parts[2], "\x00"), "\x00")
	}
}

func TestTheManualsCommandsDoWhatItSays(t *testing.T) {
	t.Parallel()
	for _, page := range []string{"README.md", "docs/tutorial.md"} {
		t.Run(page, func(t *testing.T) { newReader(t).follow(page) })
	}
}
