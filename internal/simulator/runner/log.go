package runner

import (
	"os"
	"path/filepath"
	"strings"
)

// LogSettings make a runner log which packages and files its function uses. The scripts runner_reads.py and
// runner_reads.R do the logging.
type LogSettings struct {
	// Path is the file to which the runner appends.
	Path string
	// Packages are those that a stored study has. The runner logs where it finds each, before it loads the function.
	Packages []string
	// IsObserved makes the runner also log all that the function imports, reads and writes, which slows it a little.
	IsObserved bool
}

// environment returns the variables through which the runner's scripts get the settings.
func (s *LogSettings) environment() []string {
	isObserved := ""
	if s.IsObserved {
		isObserved = "1"
	}
	return []string{
		"SIMSWEEP_LOG=" + s.Path,
		"SIMSWEEP_PACKAGES=" + strings.Join(s.Packages, " "),
		"SIMSWEEP_OBSERVED=" + isObserved,
	}
}

// A Log is what the runners of one function have logged. A trial learns from it what a study depends on, and a worker
// checks the packages' locations in it before it lets the runner go on.
type Log struct {
	// Locations has, by a package's name, the place from which the package was imported, or else would be.
	Locations map[string]string
	// Imported has the files that were loaded of each package.
	Imported map[string][]string
	// ImportPath has the folders in which packages are looked for, before the function has added any.
	ImportPath []string
	// Read has the full paths of the files that Python has opened only to read, and Written those of any others.
	Read, Written []string
}

// ReadLog reads a log. Its lines have these fields, with tabs between them:
//
//	found     PACKAGE LOCATION
//	imported  PACKAGE LOCATION FILE
//	path      FOLDER
//	read      FILE
//	wrote     FILE
func ReadLog(path string) Log {
	log := Log{Locations: map[string]string{}, Imported: map[string][]string{}}
	content, _ := os.ReadFile(path) // There is no file if the runner had nothing to log.
	for line := range strings.Lines(string(content)) {
		// A line has the form of a runner's message: a name, and then its fields.
		m := message(strings.Split(strings.TrimRight(line, "\r\n"), "\t"))
		switch fields := m.fields(); {
		case m.name() == "found" && len(fields) == 2:
			// The place from which a package was really imported counts, even if a later runner would look elsewhere.
			if name := fields[0]; log.Imported[name] == nil {
				log.Locations[name] = fields[1]
			}
		case m.name() == "imported" && len(fields) == 3:
			name := fields[0]
			log.Locations[name] = fields[1]
			log.Imported[name] = append(log.Imported[name], fields[2])
		case m.name() == "path" && len(fields) == 1:
			log.ImportPath = append(log.ImportPath, filepath.Clean(fields[0]))
		case m.name() == "read" && len(fields) == 1:
			log.Read = append(log.Read, fields[0])
		case m.name() == "wrote" && len(fields) == 1:
			log.Written = append(log.Written, fields[0])
		}
	}
	return log
}
