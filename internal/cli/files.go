package cli

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/artifact"
	"github.com/simsweep/simsweep/internal/text"
)

// filesCommand returns the command that writes out the files which one run of a stored study has kept.
func (p *Program) filesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "files NAME",
		Short: "Write the files that one run has kept into a folder",
		Long: "Writes the files of model.keep that one run's simulations left. If a run has\n" +
			"several simulations, each gets a folder with the name that submit logs shows.\n" +
			"It never replaces a file.",
		Example: "  submit files filter --cell 2 --replication 1 --to out",
	}
	// The flags --cell and --replication choose the run.
	chosen := runFlags(cmd)
	to := cmd.Flags().String("to", ".", "the `folder` to write into")
	// onStudy opens the stored study that the argument names.
	return p.onStudy(cmd, func(ctx context.Context, s *record.Study) error {
		// Every simulation that has kept files also has a log, so the logs serve to list them.
		simulations, err := chosen.logged(ctx, s)
		if err != nil {
			return err
		}
		// A run that is a single simulation needs no folder to tell its simulations apart.
		isOnlyOne := len(simulations) == 1 && s.AnyKind(part.Kind.IsOneSimulation)
		written := 0
		for _, id := range simulations {
			dir := filepath.Join(*to, id.Name)
			if isOnlyOne {
				dir = *to
			}
			count, err := writeKept(ctx, s, id, dir)
			if err != nil {
				// If the files are damaged, the error gains the advice to make them again with submit replay.
				return chosen.adviseReplay(s, err)
			}
			written += count
		}
		if written == 0 {
			return fmt.Errorf("%s has no kept files of %s; "+
				"a simulation stores those that model.keep names when it ends", s.Name, chosen)
		}
		p.screen.say("wrote %s to %s", text.Count(written, "file"), *to)
		return nil
	})
}

// writeKept writes the kept files of one simulation into a folder, and returns their number. They get their names only
// once all are known to be whole, and no file of the user's is in the way.
func writeKept(ctx context.Context, s *record.Study, id record.SimulationID, dir string) (int, error) {
	log, err := s.ReadLog(ctx, id)
	if err != nil || !log.HasKept {
		return 0, err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return 0, err
	}
	staged, err := os.MkdirTemp(dir, ".simsweep-")
	if err != nil {
		return 0, err
	}
	defer func() { _ = os.RemoveAll(staged) }() // Unless something has failed, it has only empty folders by then.
	var names []string
	err = s.ReadKept(ctx, id, func(archive io.Reader) (err error) {
		names, err = artifact.Unpack(archive, staged)
		return err
	})
	if err != nil {
		return 0, err
	}
	for _, name := range names {
		if target := filepath.Join(dir, name); isInTheWay(target, filepath.Join(staged, name)) {
			return 0, badInput("%s is already here, and differs; move it, or name another folder with --to", target)
		}
	}
	return len(names), artifact.Move(names, staged, dir)
}

// isInTheWay reports whether there is something at a path other than a file with the same content as another. An equal
// file does no harm, so the command can be repeated.
func isInTheWay(path, other string) bool {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false
	}
	if err != nil || !info.Mode().IsRegular() {
		return true
	}
	there, wanted := checksumOfFile(path), checksumOfFile(other)
	return there == "" || there != wanted
}

// checksumOfFile returns a checksum of all the bytes of a file, or "" if they cannot be read.
func checksumOfFile(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer func() { _ = file.Close() }() // It was only read.
	sum := sha256.New()
	if _, err := io.Copy(sum, file); err != nil {
		return ""
	}
	return string(sum.Sum(nil))
}
