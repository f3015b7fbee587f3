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

// A stored manifest is JSON whose first line holds a checksum: the CRC-32C of all the lines after it.
const checksumLine = `{"checksum": "crc32c-%08x",` + "\n"

var checksumPattern = regexp.MustCompile(`^\{"checksum": "crc32c-[0-9a-f]{8}",\n`)

// encode returns the manifest as it is stored.
func (m *Manifest) encode() ([]byte, error) {
	stored := *m
	stored.Format = Format
	stored.Cells = slices.Clone(m.Cells)
	if err := stored.listSpecs(); err != nil {
		return nil, err
	}
	data, err := json.MarshalIndent(&stored, "", " ")
	if err != nil {
		return nil, err
	}
	return withChecksum(data[len("{\n"):]), nil
}

func withChecksum(rest []byte) []byte {
	return append(fmt.Appendf(nil, checksumLine, crc32.Checksum(rest, castagnoli)), rest...)
}

// unmarshal reads a stored manifest of any format up to today's.
func (m *Manifest) unmarshal(data []byte) error {
	err := json.Unmarshal(data, m) // which reads the format whatever else it trips on
	firstLine := checksumPattern.Find(data)
	isWhole := bytes.Equal(data, withChecksum(data[len(firstLine):]))
	switch {
	case m.Format > Format && isWhole:
		return ErrNewer
	case m.Format > Format: // the damage may be to that very number
		return fmt.Errorf("is damaged, or %w", ErrNewer)
	case firstLine == nil && err == nil && 1 <= m.Format && m.Format < Format:
		return m.migrate()
	case !isWhole:
		return errors.New("it does not match its checksum")
	}
	return err
}

// Equal reports whether storing the manifest in place of another would change nothing.
func (m *Manifest) Equal(other *Manifest) bool {
	next := *m
	next.Identity, next.SubmittedDigest = other.Identity, other.SubmittedDigest
	one, err := next.encode()
	another, _ := other.encode()
	return err == nil && bytes.Equal(one, another)
}
