package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/storage"
)

// deleteCommand returns the command that removes a stored study, and any copy that the Python package keeps of it.
func (p *Program) deleteCommand() *cobra.Command {
	// onStudy gives the command its argument, a study's name, with the shell's completion of that.
	cmd := p.onStudy(&cobra.Command{Use: "delete NAME", Short: "Remove a study that is not running, with its results",
		Example: "  submit delete market"}, nil)
	// onStudy's own action would open the study, and a damaged study must be deletable too. So the action is replaced.
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		location, err := p.control.Delete(cmd.Context(), args[0])
		if err == nil {
			p.screen.say("deleted %s", location)
		}
		return p.deletePythonCopies(args[0], err)
	}
	return cmd
}

// When a study is run from Python, the package keeps a copy of the pickled function and its data in STORE/.python/NAME.
// The data may be private, so "submit delete" removes that copy together with the study.

// pythonEntry matches what the Python package makes in a study's folder of copies; see python/simsweep/_copies.py.
var pythonEntry = regexp.MustCompile(`^(latest|[0-9a-f]{12}|running-\w{8})$`)

// deletePythonCopies is the last step of "submit delete", and returns the command's error. The argument deletion is the
// error from deleting the study itself, or nil. The copies are also removed if there was no such study, because an
// earlier release may have deleted the study and left them.
func (p *Program) deletePythonCopies(name string, deletion error) error {
	if deletion != nil && !errors.Is(deletion, record.ErrNoStudy) {
		return deletion
	}
	found, err := removePythonCopies(p.settings.Store, name)
	if err != nil {
		return fmt.Errorf("a copy of the function and data of %s remains: %w", name, err)
	}
	if found && deletion != nil {
		p.screen.say("deleted the copy of %s that the Python package had kept", name)
		return nil //nolint:nilerr // There was something to delete after all.
	}
	return deletion
}

// removePythonCopies removes the copies of a study's function and data that the Python package keeps beside the
// studies of a store. It reports whether there were any.
func removePythonCopies(store storage.Store, name string) (found bool, _ error) {
	if strings.Contains(store.String(), "://") || !study.ValidName(name) { // The package keeps none for S3.
		return false, nil
	}
	// A store on disk is named by its folder. The name was checked above, so it cannot lead out of that folder.
	home := filepath.Join(store.String(), ".python", name)
	if info, err := os.Lstat(home); err != nil || !info.IsDir() {
		return false, nil //nolint:nilerr // Most studies have no such folder, and the package makes no links.
	}
	entries, err := os.ReadDir(home)
	if err != nil {
		return false, err
	}
	for _, entry := range entries {
		// Only what the package has made is removed.
		if !pythonEntry.MatchString(entry.Name()) {
			continue
		}
		found = true
		if err := os.RemoveAll(filepath.Join(home, entry.Name())); err != nil {
			return found, err
		}
	}
	if found {
		_ = os.Remove(home) // This fails, as it should, if the user has put anything in the folder.
	}
	return found, nil
}
