//go:build !linux

package overlay

import (
	"errors"
	"os/exec"
)

// Eligible returns a test that no folder passes, since only Linux has overlays.
func Eligible() func(dir string) bool { return func(string) bool { return false } }

// Try fails, since only Linux has overlays.
func Try([]Mount) error { return errors.ErrUnsupported }

// Apply makes a command fail, since only Linux has overlays.
func Apply(cmd *exec.Cmd, _ []Mount) { cmd.Err = errors.ErrUnsupported }
