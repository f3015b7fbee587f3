package artifact

import (
	"context"
	"slices"
)

// The files of two kinds of program are never both closed and still, so watch.go alone would never store them. One kind
// opens its file once, and writes each state over the last. The other writes a small file after every quick step.
//
// At a single look, either is just like a program in the middle of one long write. But such a write makes its file ever
// longer, whereas these programs bring their file to about the same length again and again.

// habits are what a watch has seen of how its program writes.
type habits struct {
	// openRest has the files as they last rested while one was open. It is nil if they have been seen closed since.
	openRest Files
	// lengths has the files' total length at each of the latest looks, of which none found them still.
	lengths []int64
}

// keptLengths is how many looks it takes to tell a program that writes without rest from one long write.
const keptLengths = 32

// isShorterThan reports whether files are so much shorter than earlier ones that they may have been cut off.
// The length of a state that is written as text varies a little.
func (files Files) isShorterThan(earlier Files) bool {
	const leastFraction = 0.9
	for name, now := range files {
		then := earlier[name]
		if then != nil && float64(now.Size()) < leastFraction*float64(then.Size()) {
			return true
		}
	}
	return false
}

// noteOpenRest records that the files are still, and that those which are open have been written up to their ends.
// It reports whether they are whole, because they have been written anew to the length of their last such rest.
func (h *habits) noteOpenRest(files Files) (areWhole bool) {
	last := h.openRest
	h.openRest = files
	if last == nil || files.equal(last) {
		return false
	}
	return files.Bytes() <= last.Bytes() && !files.isShorterThan(last)
}

// noteLook records how a look has left the files.
func (h *habits) noteLook(files Files, wereStill bool) {
	if wereStill {
		h.lengths = nil
		return
	}
	h.lengths = append(h.lengths, files.Bytes())
	if len(h.lengths) > keptLengths {
		h.lengths = h.lengths[1:]
	}
}

// rewritesWithoutRest reports whether the files have changed in each of the latest looks, and often without growing.
func (h *habits) rewritesWithoutRest() bool {
	rewrites := 0
	for i := 1; i < len(h.lengths); i++ {
		if h.lengths[i] <= h.lengths[i-1] {
			rewrites++
		}
	}
	return len(h.lengths) == keptLengths && rewrites >= keptLengths/4
}

// copyWhileHeld packs the file of a program that writes without rest, by holding the program still for a moment.
// It returns nil if the program has no such habit, or was caught in the middle of a write.
func (s *Saver) copyWhileHeld(ctx context.Context, copyPath string) (copied Files) {
	// A natural rest is surer, so this waits until the pace has found even the shortest quiet time too long.
	if s.HoldStill == nil || !seesWriters || s.pace.quiet > shortestQuiet || !s.habits.rewritesWithoutRest() {
		return nil
	}
	// With several files, the program may be held when it has written only some of them.
	if len(Find(s.Dir, s.Files)) != 1 {
		return nil
	}
	fullLength := slices.Max(s.habits.lengths)
	s.HoldStill(func() {
		files := Find(s.Dir, s.Files)
		// A file that is written in several goes is closed between them, but is shorter than it will be.
		if len(files) != 1 || files.Bytes() == 0 || files.Bytes() < fullLength || files.use(s.Dir) != closed {
			return
		}
		// A writer on another machine is neither seen nor held, and shows only by a change.
		if files.packInto(s.Dir, copyPath) == nil && sleep(ctx, shortestQuiet) && Find(s.Dir, s.Files).equal(files) {
			copied = files
		}
	})
	return copied
}
