//go:build linux

package e2e

import (
	"archive/tar"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// The tests pull no image. They make stand-ins for the base images from this machine's own files.

// An image is files by their path in it, each with its source on this machine.
type image map[string]string

// addTree adds a folder, less those of its folders that have certain names.
func (files image) addTree(t *testing.T, to, from string, except ...string) {
	from, err := filepath.EvalSymlinks(from)
	studytest.Must(t, err)
	studytest.Must(t, filepath.WalkDir(from, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case !entry.IsDir():
			files[to+strings.TrimPrefix(path, from)] = path
		case slices.Contains(except, entry.Name()):
			return fs.SkipDir
		}
		return nil
	}))
}

// addProgram adds a program or a library, with the libraries that it needs.
func (files image) addProgram(t *testing.T, to, from string) {
	files[to] = from
	needs, _ := exec.CommandContext(t.Context(), "ldd", from).Output() // a static one has none
	for _, library := range regexp.MustCompile(`(/\S+) \(0x`).FindAllStringSubmatch(string(needs), -1) {
		files[library[1]] = library[1]
	}
}

func (files image) writeTar(to io.Writer) error {
	archive := tar.NewWriter(to)
	if err := archive.WriteHeader(&tar.Header{Name: "tmp/", Typeflag: tar.TypeDir, Mode: 0o1777}); err != nil {
		return err
	}
	for _, path := range slices.Sorted(maps.Keys(files)) {
		content, err := os.ReadFile(files[path])
		if errors.Is(err, fs.ErrNotExist) { // such as a link that leads nowhere
			continue
		}
		if err == nil {
			err = archive.WriteHeader(&tar.Header{Name: path[1:], Mode: 0o755, Size: int64(len(content)), ModTime: time.Now()})
		}
		if err == nil {
			_, err = archive.Write(content)
		}
		if err != nil {
			return err
		}
	}
	return archive.Close()
}

const imageLabel = "simsweep-test"

// standIn returns the name of an image with the given Dockerfile instructions. It is made only if none has been for this version.
func (u *user) standIn(name, version string, files func() image, instructions ...string) string {
	tag := fmt.Sprintf("%s:%s-%.6x", imageLabel, name, sha256.Sum256([]byte(fmt.Sprint(version, instructions))))
	if u.docker("images", "-q", tag) != "" {
		return tag
	}
	args := []string{"import"}
	for _, instruction := range append(instructions, "LABEL "+imageLabel+"=") {
		args = append(args, "--change", instruction)
	}
	cmd := exec.CommandContext(u.t.Context(), "docker", append(args, "-", tag)...)
	reader, writer := io.Pipe()
	cmd.Stdin = reader
	content := files()
	go func() { writer.CloseWithError(content.writeTar(writer)) }()
	if out, err := cmd.CombinedOutput(); err != nil {
		u.t.Fatalf("%s: %v\n%s", tag, err, out)
	}
	return tag
}

func (u *user) output(args ...string) string {
	u.t.Helper()
	return strings.TrimSpace(u.command(0, args...).stdout)
}

func (u *user) docker(args ...string) string {
	u.t.Helper()
	return u.output(append([]string{"docker"}, args...)...)
}

func (u *user) serverImage(program string) string {
	requirements := (&user{t: u.t, dir: root}).read("tools/" + program + "/go.sum")
	files := func() image { return image{"/" + program: filepath.Join(bin, program)} }
	return u.standIn(program, requirements, files, `ENTRYPOINT ["/`+program+`"]`, "ENV HOME=/tmp USER=root TEMPORAL_VERSION_CHECK_DISABLED=1")
}

// pythonImage has this machine's Python, with SimPy.
func (u *user) pythonImage(t *testing.T) string {
	const where = "import os, sys, simpy; print(os.path.realpath(sys.executable), os.path.dirname(os.__file__), simpy.__path__[0], sys.prefix)"
	python := studytest.NeedsPython(t, "simpy")
	found := strings.Fields(u.output(python, "-c", where))
	program, library, simpy, prefix := found[0], found[1], found[2], found[3]
	return u.standIn("python", u.output(python, "-VV"), func() image {
		files := image{}
		files.addProgram(t, "/bin/sh", "/bin/sh")
		files.addProgram(t, prefix+"/bin/python3", program)
		files.addTree(t, library, library, "test", "site-packages", "idlelib")
		files.addTree(t, library+"/simpy", simpy)
		if older := filepath.Join(filepath.Dir(simpy), "pkg_resources"); exists(older) { // SimPy 3 asks it for its version
			files.addTree(t, library+"/pkg_resources", older)
		}
		modules, _ := filepath.Glob(library + "/lib-dynload/*.so")
		for _, module := range modules {
			files.addProgram(t, module, module)
		}
		return files
	}, "ENV PATH=/usr/local/bin:"+prefix+"/bin:/bin")
}

// goImage has this machine's Go. Its module proxy is a folder with what go.sum names, so a build needs no network.
func (u *user) goImage(t *testing.T) string {
	builder := u.with("CGO_ENABLED=0")
	builder.dir = root
	sums := builder.read("go.sum")
	return u.standIn("go", runtime.Version()+sums, func() image {
		files := image{}
		files.addProgram(t, "/bin/sh", "/bin/sh")
		files["/etc/ssl/certs/ca-certificates.crt"] = os.DevNull
		files.addTree(t, "/usr/local/go", builder.output("go", "env", "GOROOT"), "testdata", "test", "api", "doc")
		builder.output("go", "mod", "download")
		downloads := builder.output("go", "env", "GOMODCACHE") + "/cache/download"
		for line := range strings.Lines(sums) {
			fields := strings.Fields(line)
			version, onlyRequirements := strings.CutSuffix(fields[1], "/go.mod")
			// The cache writes a capital letter as ! and the small one.
			stem := strings.ToLower(regexp.MustCompile(`[A-Z]`).ReplaceAllString("/"+fields[0]+"/@v/"+version, "!$0"))
			for _, extension := range map[bool][]string{true: {".mod"}, false: {".zip", ".info"}}[onlyRequirements] {
				files["/proxy"+stem+extension] = downloads + stem + extension
			}
		}
		files.addCompiled(t, builder)
		return files
	}, "ENV PATH=/usr/local/go/bin:/bin GOPROXY=file:///proxy GOSUMDB=off GOPATH=/go GOCACHE=/cache GOTOOLCHAIN=local")
}

// addCompiled adds the commands' packages from Go's build cache, which saves minutes. With -trimpath they are the same anywhere.
func (files image) addCompiled(t *testing.T, builder *user) {
	cache := builder.output("go", "env", "GOCACHE")
	wanted := map[string]bool{}
	for file := range strings.FieldsSeq(builder.output("go", "list", "-trimpath", "-export", "-deps", "-f", "{{.Export}}", "./cmd/...")) {
		files["/cache"+strings.TrimPrefix(file, cache)] = file
		wanted[strings.TrimSuffix(filepath.Base(file), "-d")] = true
	}
	entries, err := filepath.Glob(cache + "/*/*-a")
	studytest.Must(t, err)
	for _, entry := range entries {
		content, _ := os.ReadFile(entry) // the version, the action, its output, and more
		if fields := strings.Fields(string(content)); len(fields) > 2 && wanted[fields[2]] {
			files["/cache"+strings.TrimPrefix(entry, cache)] = entry
		}
	}
}
