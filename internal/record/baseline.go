package record

import (
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/part"
)

// A Baseline is what a simulator read, imported and gave when its study was submitted.
// Before any result is reused or added to, the simulator is compared with it.
type Baseline struct {
	// Files are those that it read and that the study does not list.
	// A path starts from the study file's folder, unless the simulator gave it in full and it leads elsewhere.
	Files map[string]Fingerprint `json:"files,omitempty"`
	// Packages has those that each of the study's functions imported.
	Packages map[string]Packages `json:"packages,omitempty"`
	// Simulations are a few that can be done again, whatever the study's method.
	Simulations []Simulation `json:"simulations,omitempty"`
}

// A Fingerprint tells whether a file has changed.
type Fingerprint struct {
	// Digest is the SHA-256 of the file, or of a sample if the file was too large to be read at each submission.
	Digest string `json:"sha256"`
	// Modified is the file's modification time if the digest is of a sample, since that may miss an edit.
	Modified time.Time `json:"modified,omitzero"`
}

// Packages are installed packages of Python or R, by the names under which they are imported.
type Packages map[string]Package

// A Package is one of Python or R that lies outside both the study's files and the standard library.
type Package struct {
	Version string `json:"version,omitempty"`
	// Location is its folder or its only file, if that was off the import path until the function extended the path.
	Location string `json:"location,omitempty"`
	// Files has the SHA-256 of each file that was imported, by its path from the package's folder.
	// It is empty for a large release, which its version alone identifies.
	Files map[string]string `json:"files,omitempty"`
}

// A Simulation is a single one with all that it was given, and what it gave.
type Simulation struct {
	Cell string `json:"cell"` // its ID
	// Seed numbers the simulation's seed among those of the study's trial.
	Seed       int            `json:"seed"`
	Decision   Numbers        `json:"decision,omitempty"`
	Theta      Numbers        `json:"theta,omitempty"`
	Conditions []part.Setting `json:"conditions,omitempty"`
	// Outputs has the names of the Values. A series counts as one output, whose value is a checksum.
	Outputs []string `json:"outputs"`
	Values  Numbers  `json:"values"`
}

// Numbers are stored as one text, because a number in JSON cannot be missing or infinite.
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
