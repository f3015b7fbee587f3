package venv

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/text"
)

// This file reads model.requirements. An installer would take far more than requirements: options, paths, further
// files and environment variables. So it is never shown the user's file, and gets only what has been checked here.

// These are the parts of a requirement, as PEP 508 has them. A URL must be public: it has no place for a password.
const (
	name     = `[A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9])?`
	extras   = `\[[A-Za-z0-9._, -]*\]`
	version  = `(===?|~=|!=|<=?|>=?) *[A-Za-z0-9.*+!_-]+`
	versions = version + `( *, *` + version + `)*`
	url      = `@ *(git\+)?https://[A-Za-z0-9.:-]+/[A-Za-z0-9._~/%+@#=&-]+`
	which    = versions + `|\( *` + versions + ` *\)|` + url
	marker   = `;[A-Za-z0-9._,'"()<>=!~*+ -]+`
)

var (
	requirement = regexp.MustCompile(`^(` + name + `) *(` + extras + `)? *(` + which + `)? *(` + marker + `)?$`)
	// archive matches a name that an installer would take for a file's.
	archive = regexp.MustCompile(`(?i)\.(whl|zip|tar|tgz|tbz|txz|tlz|gz|bz2|xz|lz|lzma|zst)$`)
	// option matches an option, at the start of a line or after a requirement.
	option = regexp.MustCompile(`^-|\s--?[A-Za-z]`)
	// hashes matches the hashes that pip-compile and uv write after a requirement.
	hashes = regexp.MustCompile(`( --hash[= ]sha(256|384|512):[0-9a-f]+)+$`)
	// inclusion matches a line that takes in another requirements file.
	inclusion = regexp.MustCompile(`^(?:-r ?|--requirement[= ])(\S+)$`)
	// comment matches a comment in a requirements file. A # inside a word is part of a URL.
	comment = regexp.MustCompile(`(^|\s)#.*`)
)

// IsFile reports whether an entry of model.requirements names a requirements file.
func IsFile(entry string) bool {
	return (strings.HasSuffix(entry, ".txt") || strings.HasSuffix(entry, ".in")) && !strings.Contains(entry, "://")
}

// Check returns an error unless a text is one requirement, with any hashes.
// The error is worded to follow the place that has the text.
func Check(given string) error {
	given = hashes.ReplaceAllString(given, "")
	// The text may hold an index's password, which the error must not repeat.
	shown := text.Clip(secret.Mask(given), 80)
	parts := requirement.FindStringSubmatch(given)
	switch {
	case option.MatchString(given):
		return fmt.Errorf("has %q, but an option is not allowed there; "+
			"list only requirements, and give each machine its index in PIP_INDEX_URL and UV_DEFAULT_INDEX", shown)
	case parts == nil || archive.MatchString(parts[1]):
		return fmt.Errorf("has %q, which is no requirement; write a package's name with any versions, "+
			"as in 'numpy>=2,<3', or a file's name that ends in .txt", shown)
	}
	return nil
}

// Read returns the requirements that the entries of model.requirements stand for, sorted and each once. The installer
// is given these, and never the files. The paths of files start from dir. The error is worded to follow the name of the
// key.
func Read(entries []string, dir string) (requirements []string, _ error) {
	for _, entry := range entries {
		if !IsFile(entry) {
			if err := Check(entry); err != nil {
				return nil, err
			}
			requirements = append(requirements, entry)
			continue
		}
		content, err := os.ReadFile(filepath.Join(dir, entry))
		if err != nil {
			return nil, fmt.Errorf("names a file that cannot be read: %w", err)
		}
		listed, included, err := parseFile(string(content))
		if err != nil {
			return nil, fmt.Errorf("names %s, whose %w", text.Printable(entry), err)
		}
		// Only the files that the study names are compared, signed and sent.
		for _, file := range included {
			file = path.Join(path.Dir(filepath.ToSlash(entry)), file)
			isFile := func(other string) bool { return path.Clean(filepath.ToSlash(other)) == file }
			if !IsFile(file) || !slices.ContainsFunc(entries, isFile) {
				return nil, fmt.Errorf("names %s, which takes in another file; list that too, as in [%[1]s, %s]",
					text.Printable(entry), text.Printable(secret.Mask(file)))
			}
		}
		requirements = append(requirements, listed...)
	}
	slices.Sort(requirements)
	return slices.Compact(requirements), nil
}

// parseFile returns the requirements in the content of a requirements file, and the files that it takes in with -r.
func parseFile(content string) (requirements, included []string, _ error) {
	const byteOrderMark = "\ufeff"
	lines := strings.Split(strings.TrimPrefix(content, byteOrderMark), "\n")
	begun := "" // the earlier lines of a requirement that goes on, because they end in a backslash
	// The added empty line ends a requirement whose last line has a backslash.
	for i, line := range append(lines, "") {
		line, goesOn := strings.CutSuffix(strings.TrimSpace(comment.ReplaceAllString(line, "")), `\`)
		if goesOn {
			begun += line
			continue
		}
		whole := strings.Join(strings.Fields(begun+line), " ")
		begun = ""
		if whole == "" {
			continue
		}
		if match := inclusion.FindStringSubmatch(whole); match != nil {
			included = append(included, match[1])
			continue
		}
		if err := Check(whole); err != nil {
			return nil, nil, fmt.Errorf("line %d %w", i+1, err)
		}
		requirements = append(requirements, whole)
	}
	return requirements, included, nil
}
