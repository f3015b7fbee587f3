package cli

import (
	"fmt"
	"os"

	"golang.org/x/term"

	"github.com/simsweep/simsweep/internal/text"
)

// askPassphrase prompts on the terminal for a key's passphrase, and reads it without echo. The key is the SSH key in
// SIMSWEEP_KEY, with which a simulator is signed.
func askPassphrase(path string) ([]byte, error) {
	fmt.Fprintf(os.Stderr, "Passphrase for %s: ", text.Printable(path))
	defer fmt.Fprintln(os.Stderr)
	return term.ReadPassword(int(os.Stdin.Fd()))
}
