package record

import (
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/part"
)

// This file has the stored form of a simulator's baseline. Package submission takes the baseline and compares with it,
// and a worker checks its own packages against it before it adds to the study.

// A Baseline records which files a user's simulator read, which packages it imported and which results it gave when its
// study was submitted.
// The study's manifest holds it. Before any stored result is reused or added to, the simulator is compared with its
// baseline, so that one study never mixes the results of two versions of a simulator.
type Baseline struct {
	// Files are the files that the simulator read although the study does not list them.
	// A path is relative to the study file's folder, unless the simulator gave an absolute path that leads elsewhere.
	Files map[string]Fingerprint `json:"files,omitempty"`
	// Packages has, for each of the study's Python or R functions, the packages that the function imported.
	Packages map[string]Packages `json:"packages,omitempty"`
	// Simulations are a few simulations that can be repeated and compared, whatever the study's method.
	Simulations []Simulation `json:"simulations,omitempty"`
}

// A Fingerprint tells whether a file has changed.
type Fingerprint struct {
	// Digest is the SHA-256 of the file, or of only a sample of its bytes if it is too large to read at
	// each submission.
	Digest string `json:"sha256"`
	// Modified is the file's modification time. It is set only if the digest is of a sample, which may miss an edit.
	Modified time.Time `json:"modified,omitzero"`
}

// Packages are installed packages of Python or R, by the names under which they are imported.
type Packages map[string]Package

// A Package is a Python or R package that lies outside both the study's files and the standard library.
type Package struct {
	Version string `json:"version,omitempty"`
	// Location is the package's folder or its only file.
	// It is set if the package could be imported only because the function extended the import path.
	Location string `json:"location,omitempty"`
	// Files has the SHA-256 of each file that was imported, by its path from the package's folder.
	// It is empty for a large release, which its version alone identifies.
	Files map[string]string `json:"files,omitempty"`
}

// A Simulation is one call of the simulator, with all its arguments and the outputs that it gave.
type Simulation struct {
	Cell string `json:"cell"` // This is the cell's ID.
	// Seed is not the seed itself, but its index among the seeds of the study's trial.
	Seed int `json:"seed"`
	// Decision, Theta and Conditions are the call's arguments. Conditions are the parameters that an observed case of a
	// calibration sets in place of the study's.
	Decision   Numbers        `json:"decision,omitempty"`
	Theta      Numbers        `json:"theta,omitempty"`
	Conditions []part.Setting `json:"conditions,omitempty"`
	// Outputs[i] is the name of Values[i]. A series counts as one output, whose value is a checksum of the series.
	Outputs []string `json:"outputs"`
	Values  Numbers  `json:"values"`
}

// Numbers are stored in JSON as one string with spaces between them, because a JSON number cannot be NaN or infinite.
type Numbers []float64

// MarshalText implements [encoding.TextMarshaler].
func (n Numbers) MarshalText() ([]byte, error) {
	words := make([]string, len(n))
	for i, v := range n {
		words[i] = strconv.FormatFloat(v, 'g', -1, 64)
	}
	return []byte(strings.Join(words, " ")), nil
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (n *Numbers) UnmarshalText(text []byte) error {
	*n = nil
	for word := range strings.FieldsSeq(string(text)) {
		v, err := strconv.ParseFloat(word, 64)
		if err != nil {
			return err
		}
		*n = append(*n, v)
	}
	return nil
}
