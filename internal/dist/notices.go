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

// noticesFile goes with every binary, since the licences of the modules in it ask for that.
const noticesFile = "THIRD_PARTY_NOTICES"

var isNotice = regexp.MustCompile(`(?i)^((un)?licen[cs]e|copying|copyright|notice|patents)([-._].*)?$`)

// notices returns the licences and notices of Go and of each module that the commands link on a platform.
func notices(platform string) ([]byte, error) {
	// Each line has a package's module with its version, the module's folder and the package's own.
	const format = `{{if .Standard}}Go	{{.Root}}	{{.Root}}{{else if not .Module.Main}}` +
		`{{.Module.Path}} {{.Module.Version}}	{{.Module.Dir}}	{{.Dir}}{{end}}`
	list := goCommand(platform, "list", "-deps", "-f", format, "./cmd/...")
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
		module := fields[0]
		modules = append(modules, module)
		// A module may hold code of others, with its licence in a folder of its own.
		for dir := fields[2]; len(dir) >= len(fields[1]); dir = filepath.Dir(dir) {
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

func noticesIn(dir string) (files []string) {
	entries, _ := os.ReadDir(dir) // go has just listed it
	for _, entry := range entries {
		if !entry.IsDir() && isNotice.MatchString(entry.Name()) && filepath.Ext(entry.Name()) != ".go" {
			files = append(files, filepath.Join(dir, entry.Name()))
		}
	}
	return files
}

func distinct(texts []string) []string { return slices.Compact(slices.Sorted(slices.Values(texts))) }

// goCommand returns a command of Go's for a platform such as linux/amd64.
func goCommand(platform string, arguments ...string) *exec.Cmd {
	system, processor, _ := strings.Cut(platform, "/")
	cmd := exec.CommandContext(context.Background(), "go", arguments...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+processor)
	cmd.Stderr = os.Stderr
	return cmd
}
