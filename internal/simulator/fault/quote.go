package fault

import (
	"bytes"
	"fmt"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/text"
)

// What a simulator prints is stored and reported, and may repeat a token or a password. So it is masked. That has to
// happen before the text is shortened, since the stump of a secret could not be recognized.

// SecretMargin is how many bytes beyond a cut are searched for a secret that lies across the cut. Package process keeps
// so many more bytes of a simulator's output than it shows.
const SecretMargin = 8 << 10

// How many bytes of a simulator's text an error shows.
const (
	ShortExcerpt = 200  // of a line that could not be read
	LongExcerpt  = 1000 // of the simulator's own error message
)

// Excerpt returns the start of a simulator's text, in about length bytes and with any secrets masked.
func Excerpt(said string, length int) string {
	return text.Clip(secret.Mask(text.Clip(said, length+SecretMargin)), length)
}

// Quote returns the error "the simulator PROBLEM: LINE", for a line that could not be read.
// A [Mistake] is a whole sentence already, and is returned as it is.
func Quote(problem error, line []byte) error {
	if Is[*Mistake](problem) {
		return problem
	}
	return fmt.Errorf("the simulator %w: %q", problem, Excerpt(string(bytes.TrimSpace(line)), ShortExcerpt))
}
