// Command dist builds a release: an archive for each platform that its arguments name, such as linux/amd64, and a file
// of their checksums. "make dist" runs it from the root of the repository.
//
// With -notices it only prints the third-party licences of one platform, and with -server too those of simsweep-server.
// "make wheel" uses that for the Python packages.
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"
)

func main() {
	version := flag.String("version", "devel", "of the release")
	out := flag.String("out", "dist", "the folder to write")
	noticesOnly := flag.Bool("notices", false, "only print the third-party notices of one platform")
	ofServer := flag.Bool("server", false, "with -notices: print those of simsweep-server")
	flag.Parse()
	if *noticesOnly {
		programs := commands
		if *ofServer {
			programs = server
		}
		text, err := notices(flag.Arg(0), programs)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s", text)
		return
	}
	if err := release(*version, *out, flag.Args()); err != nil {
		log.Fatal(err)
	}
}

// release writes each platform's archive into the folder out, and then SHA256SUMS, in the form that sha256sum checks.
func release(version, out string, platforms []string) error {
	if err := os.MkdirAll(out, 0o777); err != nil {
		return err
	}
	var sums []byte
	for _, platform := range platforms {
		name, data, err := archive(version, platform)
		if err == nil {
			err = os.WriteFile(filepath.Join(out, name), data, 0o666)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(data), name)
		fmt.Println(filepath.Join(out, name))
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums, 0o666)
}

// archive builds the commands for a platform such as linux/amd64, and returns the name and the content
// of their archive.
// The archive unpacks into one folder, with the commands, the manual and the licences.
// It is a zip file for Windows, and a tar.gz file for the other systems.
func archive(version, platform string) (name string, data []byte, err error) {
	system, processor, _ := strings.Cut(platform, "/")
	name = fmt.Sprintf("simsweep-%s-%s-%s", version, system, processor)
	stage, err := os.MkdirTemp("", "simsweep-dist")
	if err != nil {
		return "", nil, err
	}
	defer func() { _ = os.RemoveAll(stage) }()
	dir := filepath.Join(stage, name)

	// -s and -w leave out the symbols and the debugging information. -X sets the version that the commands report.
	// goCommand runs the Go tool with the platform as its target.
	build := goCommand(platform, "build", "-o", dir+"/",
		"-ldflags=-s -w -X github.com/simsweep/simsweep/internal/cli.released="+version, "./cmd/submit", "./cmd/worker")
	if err := errors.Join(build.Run(), os.CopyFS(filepath.Join(dir, "docs"), os.DirFS("docs"))); err != nil {
		return "", nil, err
	}
	for _, file := range []string{"README.md", "LICENSE"} {
		content, err := os.ReadFile(file)
		if err := errors.Join(err, os.WriteFile(filepath.Join(dir, file), content, 0o666)); err != nil {
			return "", nil, err
		}
	}
	// The notices are the licences of the third-party code that is linked into this platform's commands.
	text, err := notices(platform, commands)
	if err := errors.Join(err, os.WriteFile(filepath.Join(dir, noticesFile), text, 0o666)); err != nil {
		return "", nil, err
	}

	var b bytes.Buffer
	if system == "windows" {
		w := zip.NewWriter(&b)
		err = errors.Join(w.AddFS(os.DirFS(stage)), w.Close())
		return name + ".zip", b.Bytes(), err
	}
	compressed := gzip.NewWriter(&b)
	w := tar.NewWriter(compressed)
	err = errors.Join(w.AddFS(os.DirFS(stage)), w.Close(), compressed.Close())
	return name + ".tar.gz", b.Bytes(), err
}
