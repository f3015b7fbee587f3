package overlay

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/simsweep/simsweep/internal/simulator/overlay/helper"
)

// An overlay lets a simulator see a large folder of the user's in its workspace, without a copy and without being able
// to change the original. A mount's Lower is the user's folder, its Upper takes what is written, and Work is the
// kernel's scratch space. This file is the parent's side: it says which folders can have an overlay, and rewrites a
// command so that it starts as the helper in new namespaces. The helper is this same program under another name. It
// makes the mounts, in package helper, and then runs the command.

// Eligible returns a test of whether a folder can be the Lower of a mount. An overlay does not show what is
// mounted below its lower folder, so a folder with a mount point anywhere inside it is not eligible.
func Eligible() func(dir string) bool {
	table, err := os.ReadFile("/proc/self/mountinfo")
	// The table writes a space, a tab, a newline and a backslash in a path as octal escapes.
	unescape := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)
	holdsMount := map[string]bool{"/": true}
	for line := range strings.Lines(string(table)) {
		const mountPoint = 4 // the field's position; see proc_pid_mountinfo(5)
		if fields := strings.Split(line, " "); len(fields) > mountPoint {
			// Mark each folder above the mount point. Above a folder that is marked, all are.
			for dir := filepath.Dir(unescape.Replace(fields[mountPoint])); !holdsMount[dir]; dir = filepath.Dir(dir) {
				holdsMount[dir] = true
			}
		}
	}
	return func(dir string) bool { return err == nil && !holdsMount[dir] }
}

// Try makes the mounts in a process that then ends, and returns an error if this system refuses them. A workspace tries
// its mounts before it relies on them, and falls back on copies.
func Try(mounts []Mount) error {
	cmd := &exec.Cmd{Dir: "/"}
	Apply(cmd, mounts)
	if said, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, said)
	}
	return nil
}

// Apply changes a command, which has not been started, so that it runs with the mounts.
func Apply(cmd *exec.Cmd, mounts []Mount) {
	arguments := []string{helper.Name}
	for _, m := range mounts {
		arguments = append(arguments, m.Lower, m.Upper, m.Work)
	}
	arguments = append(arguments, helper.EndOfMounts)
	if cmd.Path != "" { // a try has no program
		arguments = slices.Concat(arguments, []string{cmd.Dir, cmd.Path}, cmd.Args)
	}
	cmd.Args = arguments
	cmd.Path = "/proc/self/exe" // which still works after an upgrade has replaced our file
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	attributes := cmd.SysProcAttr
	attributes.Cloneflags |= syscall.CLONE_NEWNS
	// Root needs no user namespace, and in one it would lose its rights to other users' files.
	if uid, gid := os.Geteuid(), os.Getegid(); uid != 0 {
		attributes.Cloneflags |= syscall.CLONE_NEWUSER
		// The program keeps the user's own ids, so the files that it writes have their usual owner.
		attributes.UidMappings = []syscall.SysProcIDMap{{ContainerID: uid, HostID: uid, Size: 1}}
		attributes.GidMappings = []syscall.SysProcIDMap{{ContainerID: gid, HostID: gid, Size: 1}}
		// The kernel uses the rights of the process that mounted whenever it copies a file up.
		attributes.AmbientCaps = []uintptr{unix.CAP_SYS_ADMIN, unix.CAP_DAC_OVERRIDE, unix.CAP_FOWNER, unix.CAP_CHOWN}
	}
}
