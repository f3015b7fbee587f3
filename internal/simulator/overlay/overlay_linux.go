package overlay

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// Eligible returns a test of whether a folder can be the Lower of a mount. An overlay does not show what is
// mounted below its lower folder, so a folder with a mount point anywhere inside it is not eligible.
func Eligible() func(dir string) bool {
	table, err := os.ReadFile("/proc/self/mountinfo")
	unescape := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)
	holdsMount := map[string]bool{"/": true}
	for line := range strings.Lines(string(table)) {
		const mountPoint = 4 // the field's position; see proc_pid_mountinfo(5)
		if fields := strings.Split(line, " "); len(fields) > mountPoint {
			for dir := filepath.Dir(unescape.Replace(fields[mountPoint])); !holdsMount[dir]; dir = filepath.Dir(dir) {
				holdsMount[dir] = true
			}
		}
	}
	return func(dir string) bool { return err == nil && !holdsMount[dir] }
}

// Try makes the mounts in a process that then ends, and returns an error if this system refuses them.
func Try(mounts []Mount) error {
	cmd := &exec.Cmd{Dir: "/"}
	Apply(cmd, mounts)
	if said, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, said)
	}
	return nil
}

// helperName is the first argument of a process that is to make mounts. The second is an order in JSON,
// and the rest are the arguments of the order's program.
const helperName = "simsweep-overlay"

type order struct {
	Mounts  []Mount
	Dir     string
	Program string // empty for a try
}

// Apply changes a command, which has not been started, so that it runs with the mounts.
func Apply(cmd *exec.Cmd, mounts []Mount) {
	encoded, _ := json.Marshal(order{Mounts: mounts, Dir: cmd.Dir, Program: cmd.Path}) // it has only texts
	cmd.Args = append([]string{helperName, string(encoded)}, cmd.Args...)
	cmd.Path = "/proc/self/exe" // which still works after an upgrade has replaced our file
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	attributes := cmd.SysProcAttr
	attributes.Cloneflags |= syscall.CLONE_NEWNS
	// Root needs no user namespace, and in one it would lose its rights to other users' files.
	if uid, gid := os.Geteuid(), os.Getegid(); uid != 0 {
		attributes.Cloneflags |= syscall.CLONE_NEWUSER
		attributes.UidMappings = []syscall.SysProcIDMap{{ContainerID: uid, HostID: uid, Size: 1}}
		attributes.GidMappings = []syscall.SysProcIDMap{{ContainerID: gid, HostID: gid, Size: 1}}
		// The kernel uses the rights of the process that mounted whenever it copies a file up.
		attributes.AmbientCaps = []uintptr{unix.CAP_SYS_ADMIN, unix.CAP_DAC_OVERRIDE, unix.CAP_FOWNER, unix.CAP_CHOWN}
	}
}

func init() {
	if len(os.Args) < 2 || os.Args[0] != helperName {
		return
	}
	if err := carryOut(os.Args[1], os.Args[2:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(126) // as a shell does for a program that it cannot run
	}
	os.Exit(0)
}

// carryOut makes an order's mounts, and then becomes its program, if it has one.
func carryOut(encoded string, arguments []string) error {
	var o order
	if err := json.Unmarshal([]byte(encoded), &o); err != nil {
		return err
	}
	// Without this, root's mounts could spread to the namespace that ours was copied from.
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); err != nil {
		return fmt.Errorf("cannot keep mounts private: %w", err)
	}
	for _, m := range o.Mounts {
		if err := m.mount(); err != nil {
			return fmt.Errorf("cannot mount a view of %s: %w", m.Lower, err)
		}
	}
	if o.Program == "" {
		return nil
	}
	if err := unix.Prctl(unix.PR_CAP_AMBIENT, unix.PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0); err != nil {
		return fmt.Errorf("cannot give up the right to mount: %w", err)
	}
	// The working folder has to be entered again, since a mount may now cover it.
	if err := os.Chdir(o.Dir); err != nil {
		return err
	}
	return fmt.Errorf("cannot run %s: %w", o.Program, syscall.Exec(o.Program, arguments, os.Environ()))
}

func (m Mount) mount() error {
	// A volatile mount does not flush the whole file system when it ends.
	options := "userxattr,volatile,index=off"
	for option, dir := range map[string]string{"lowerdir": m.Lower, "upperdir": m.Upper, "workdir": m.Work} {
		// Each folder is named by a descriptor, because a comma or a colon in its path would split the options.
		descriptor, err := unix.Open(dir, unix.O_PATH|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
		if err != nil {
			return err
		}
		options += fmt.Sprintf(",%s=/proc/self/fd/%d", option, descriptor)
	}
	return unix.Mount("overlay", m.Upper, "overlay", 0, options)
}
