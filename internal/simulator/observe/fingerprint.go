package observe

// This file adds to a study the files that its trial was seen to read, and later tells whether those have changed.

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/fileset"
	"github.com/simsweep/simsweep/internal/simulator/paths"
)

// Limits on the files that a trial adds to a study, so that no submission becomes slow.
const (
	mostReads = 2_000
	// mostBytesInFull is for all the files together. Beyond it, only a sample of each file is read.
	mostBytesInFull = 64 << 20
)

// AddReads stores a fingerprint of each file in a study's baseline, to be compared when the study is next submitted.
// Those that are safe to send also join the simulator's own files, which a signed study sends to its workers.
// It returns the sorted names of the files that have joined. A submission calls it after the trial.
func AddReads(s *record.Simulator, reads []Read) (joined []string) {
	// The smallest come first, so that the limits leave out as few files as they can.
	bySize := slices.Clone(reads)
	slices.SortStableFunc(bySize, func(a, b Read) int { return cmp.Compare(a.info.Size(), b.info.Size()) })
	var totalBytes int64
	for _, r := range bySize[:min(len(bySize), mostReads)] {
		// Even a digest could give a short password away, and a new token is no change of the study.
		if secret.MayBeIn(r.fullPath) {
			continue
		}
		totalBytes += r.info.Size()
		isSampled := totalBytes > mostBytesInFull
		fingerprint, err := fingerprintOf(r.realPath, isSampled)
		if err != nil { // Then the simulator could not read it either.
			continue
		}
		s.Baseline.Files[r.Name] = fingerprint
		if r.maySend() && !isSampled {
			delete(s.Files, r.Name+"/") // This takes away any mark that it is withheld.
			s.Files[r.Name] = fingerprint.Digest
			joined = append(joined, r.Name)
		}
	}
	slices.Sort(joined)
	return joined
}

// maySend reports whether a worker would need the file, and nothing suggests that it should stay on this machine.
func (r Read) maySend() bool {
	// A file is needed if the simulator read its copy in the workspace, and was seen to, and did not merely mention it.
	// It is private if only its owner may read it, unlike the study's other files.
	isNeeded := r.IsCopied && !r.isGuess
	return isNeeded && filepath.IsLocal(r.Name) && !hasHiddenElement(r.Name) && !r.isPrivate
}

// fingerprintOf reads a whole file, or else only a sample: its size, and pieces at even steps from its start to its
// end. A sample can miss a change, so its fingerprint also has the file's time of modification.
func fingerprintOf(path string, isSampled bool) (record.Fingerprint, error) {
	if !isSampled {
		digest, err := fileset.Digest(path)
		return record.Fingerprint{Digest: digest}, err
	}
	f, err := os.Open(path)
	if err != nil {
		return record.Fingerprint{}, err
	}
	defer func() { _ = f.Close() }() // It was only read.
	info, err := f.Stat()
	if err != nil {
		return record.Fingerprint{}, err
	}
	const pieces, pieceSize = 16, 4 << 10
	hash := sha256.New()
	_, _ = fmt.Fprintln(hash, info.Size())
	for i := range int64(pieces) {
		start := max(info.Size()-pieceSize, 0) * i / (pieces - 1)
		if _, err := io.Copy(hash, io.NewSectionReader(f, start, pieceSize)); err != nil {
			return record.Fingerprint{}, err
		}
	}
	return record.Fingerprint{Digest: fmt.Sprintf("%x", hash.Sum(nil)), Modified: info.ModTime().UTC()}, nil
}

// CompareReads compares the files of a baseline with those that are now in dir, the study file's folder.
// It says which have surely changed. The suspects are others that may make a difference: those that have gone, and
// sampled ones that have been written since. A submission or a resume calls it before it goes on with a stored study.
func CompareReads(dir string, b *record.Baseline) (changed, suspects []string) {
	home := paths.Resolved(paths.Within(dir, "."))
	for _, name := range slices.Sorted(maps.Keys(b.Files)) {
		before := b.Files[name]
		wasSampled := !before.Modified.IsZero()
		now, err := fingerprintOf(paths.Within(home, name), wasSampled)
		switch {
		case err != nil:
			suspects = append(suspects, name+" is missing")
		case now.Digest != before.Digest:
			changed = append(changed, name+": has changed since the study was begun, and the simulator reads it")
		case !now.Modified.Equal(before.Modified):
			suspects = append(suspects, name+" has been written since the study was begun")
		}
	}
	return changed, suspects
}
