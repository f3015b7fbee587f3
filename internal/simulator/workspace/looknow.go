package workspace

import "time"

// IsWrittenNow is [Workspace.IsWritten] without any skipping of turns.
func (w *Workspace) IsWrittenNow() bool {
	w.nextLook = time.Time{}
	return w.IsWritten()
}
