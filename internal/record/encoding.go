package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"regexp"
	"slices"
)

// This file turns a manifest into the bytes of study.json, and back.

// checksumLine is the form of the first line.
// A stored manifest is JSON whose first line holds a checksum: the CRC-32C of all the lines after it.
const checksumLine = `{"checksum": "crc32c-%08x",` + "\n"

var checksumPattern = regexp.MustCompile(`^\{"checksum": "crc32c-[0-9a-f]{8}",\n`)

// encode returns the manifest as it is stored.
func (m *Manifest) encode() ([]byte, error) {
	stored := *m
	stored.Format = Format
	// listSpecs writes to the cells, which must not change the caller's.
	stored.Cells = slices.Clone(m.Cells)
	// Many cells have the same spec, so each distinct spec is stored once, and a cell has only its index.
	if err := stored.listSpecs(); err != nil {
		return nil, err
	}
	data, err := json.MarshalIndent(&stored, "", " ")
	if err != nil {
		return nil, err
	}
	// The checksum's line has the opening brace, so it takes the place of the JSON's first line.
	return withChecksum(data[len("{\n"):]), nil
}

// withChecksum returns a whole stored manifest, given all its lines but the first.
func withChecksum(rest []byte) []byte {
	return append(fmt.Appendf(nil, checksumLine, crc32.Checksum(rest, castagnoli)), rest...)
}

// unmarshal reads a stored manifest of the present format or of an earlier one, which it migrates.
// It refuses a manifest of a newer format with [ErrNewer].
func (m *Manifest) unmarshal(data []byte) error {
	// Unmarshal goes on after a field of the wrong type, so m.Format is set even if a newer format has changed a field.
	err := json.Unmarshal(data, m)
	firstLine := checksumPattern.Find(data)
	isWhole := bytes.Equal(data, withChecksum(data[len(firstLine):]))
	switch {
	case m.Format > Format && isWhole:
		return ErrNewer
	case m.Format > Format: // The damage may be to the format's number itself.
		return fmt.Errorf("is damaged, or %w", ErrNewer)
	case firstLine == nil && err == nil && 1 <= m.Format && m.Format < Format: // Earlier formats had no checksum.
		// Migrating records what the earlier format lacked as facts in the manifest.
		return m.migrate()
	case !isWhole:
		return errors.New("it does not match its checksum")
	}
	return err
}

// Equal reports whether storing m in place of other would change nothing.
// It ignores Identity and SubmittedDigest, which are set when a manifest is stored.
// A submission of a finished study uses it to see that there is nothing to do.
func (m *Manifest) Equal(other *Manifest) bool {
	next := *m
	next.Identity, next.SubmittedDigest = other.Identity, other.SubmittedDigest
	one, err := next.encode()
	another, _ := other.encode()
	return err == nil && bytes.Equal(one, another)
}
