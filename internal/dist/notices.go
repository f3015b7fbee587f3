package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// noticesFile is the name of the file that goes with every binary and has the licences of the modules in it,
// since those licences ask for that.
const noticesFile = "THIRD_PARTY_NOTICES"

// isNotice matches the names of the files that hold a module's legal terms, such as LICENSE, COPYING.txt or NOTICE.
var isNotice = regexp.MustCompile(`(?i)^((un)?licen[cs]e|copying|copyright|notice|patents)([-._].*)?$`)

// A source is where some programs are built from: the folder of their module, and the pattern of their packages.
type source struct{ module, packages string }

var (
	commands = source{module: ".", packages: "./cmd/..."}
	server   = source{module: "server", packages: "."}
)

// notices returns the licences and notices of Go and of each module that some programs link on a platform. Each archive
// of a release gets this text as its noticesFile.
func notices(platform string, programs source) ([]byte, error) {
	// go list prints a line for each linked package, with three fields between tabs: the module and its version, the
	// module's folder, and the package's folder. The standard library counts as the module Go.
	// Our own packages are omitted.
	const format = `{{if .Standard}}Go	{{.Root}}	{{.Root}}{{else if not .Module.Main}}` +
		`{{.Module.Path}} {{.Module.Version}}	{{.Module.Dir}}	{{.Dir}}{{end}}`
	list := goCommand(platform, "list", "-deps", "-f", format, programs.packages)
	list.Dir = programs.module
	out, err := list.Output()
	if err != nil {
		return nil, err
	}
	filesOf := map[string][]string{}
	var modules []string
	for line := range strings.Lines(string(out)) {
		fields := strings.Split(strings.TrimSpace(line), "\t")
		if len(fields) < 3 {
			continue
		}
		module, moduleDir, packageDir := fields[0], fields[1], fields[2]
		modules = append(modules, module)
		// A module may hold code of others, with its licence in a folder of its own.
		// So look in every folder from the package's up to the module's.
		for dir := packageDir; len(dir) >= len(moduleDir); dir = filepath.Dir(dir) {
			filesOf[module] = append(filesOf[module], noticesIn(dir)...)
		}
	}

	text := []byte("The simsweep commands contain the following software.\n")
	for _, module := range distinct(modules) {
		files := distinct(filesOf[module])
		text = fmt.Appendf(text, "\n%s\n%s\n", module, strings.Repeat("=", len(module)))
		if len(files) == 0 {
			text = append(text, "\nIts source, as it was installed, has no file with a licence.\n"...)
		}
		for _, file := range files {
			content, err := os.ReadFile(file)
			if err != nil {
				return nil, err
			}
			text = fmt.Appendf(text, "\n%s", content)
		}
	}
	return text, nil
}

// noticesIn returns the paths of the licences and notices in one folder. A source file such as license.go is not one.
func noticesIn(dir string) (files []string) {
	entries, _ := os.ReadDir(dir) // go list has just found the folder, so it can be read
	for _, entry := range entries {
		if !entry.IsDir() && isNotice.MatchString(entry.Name()) && filepath.Ext(entry.Name()) != ".go" {
			files = append(files, filepath.Join(dir, entry.Name()))
		}
	}
	return files
}

func distinct(texts []string) []string { return slices.Compact(slices.Sorted(slices.Values(texts))) }

// goCommand returns a call of the go tool that targets a platform such as linux/amd64, with cgo turned off. The build
// uses it too, so the modules that are listed are those that are linked.
func goCommand(platform string, arguments ...string) *exec.Cmd {
	system, processor, _ := strings.Cut(platform, "/")
	cmd := exec.CommandContext(context.Background(), "go", arguments...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+processor)
	cmd.Stderr = os.Stderr
	return cmd
}
