package bundle

import (
	"bufio"
	"crypto/sha256"
	"fmt"
	"io"
	"regexp"
)

// fingerprintLine is the first line of a file that states its own fingerprint. The Python package writes it; see
// _archive.py. Stored studies have the word "identity" in it, which has nothing to do with a study's identity.
var fingerprintLine = regexp.MustCompile(`^simsweep (identity [0-9a-f]{64})\n`)

// Fingerprint returns what a study knows a file by, and so what must stay the same for the study to go on.
//
// That is the file's SHA-256, unless the file states a fingerprint in its first line. A pickled function does, because
// one and the same function is pickled to other bytes in each new process. A stated fingerprint proves nothing about
// the rest of the file, so a signature covers the SHA-256 as well, and a worker checks both.
func Fingerprint(file io.Reader) (string, error) {
	const longestLine = 100
	content := bufio.NewReader(file)
	// Peek consumes nothing, so the hash below still covers the whole file.
	start, err := content.Peek(longestLine)
	if err != nil && err != io.EOF { //nolint:errorlint // A reader returns EOF itself.
		return "", err
	}
	if stated := fingerprintLine.FindSubmatch(start); stated != nil {
		return string(stated[1]), nil
	}
	hash := sha256.New()
	_, err = content.WriteTo(hash)
	return fmt.Sprintf("%x", hash.Sum(nil)), err
}
