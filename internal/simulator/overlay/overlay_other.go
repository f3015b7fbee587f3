//go:build !linux

package overlay

import (
	"errors"
	"os/exec"
)

// Eligible returns a test that no folder passes, since only Linux has overlays. A workspace asks which folders may get
// a copy-on-write view, and copies the files of any other. So here it never plans a mount, and the two functions below
// exist only so that it compiles.
func Eligible() func(dir string) bool { return func(string) bool { return false } }

// Try fails, since only Linux has overlays.
func Try([]Mount) error { return errors.ErrUnsupported }

// Apply makes a command fail, since only Linux has overlays.
func Apply(cmd *exec.Cmd, _ []Mount) { cmd.Err = errors.ErrUnsupported }
