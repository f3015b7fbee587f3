package helper

import (
	"os"
	"strconv"
	"syscall"
)

// This file is the child's side of an overlay. Its init function runs in every start of our executable, and does
// nothing unless the process was started under the helper's name. Then it makes the mounts and becomes the program, so
// that main is never reached. The arguments are as [Name] describes: three folders for each mount, and then the
// program.

func init() {
	if len(os.Args) < 2 || os.Args[0] != Name {
		return
	}
	// Without this, root's mounts could spread to the namespace that ours was copied from.
	must("keep mounts private", syscall.Mount("", "/", "", syscall.MS_REC|syscall.MS_SLAVE, ""))
	arguments := os.Args[1:]
	for ; arguments[0] != EndOfMounts; arguments = arguments[3:] {
		must("mount a view of "+arguments[0], mount(arguments[0], arguments[1], arguments[2]))
	}
	// No program follows the mounts, so this was only a test of whether the system allows them.
	if len(arguments) == 1 {
		os.Exit(0)
	}
	dir, program := arguments[1], arguments[2]
	must("give up the right to mount", dropCapabilities())
	// The working folder has to be entered again, since a mount may now cover it.
	must("enter "+dir, syscall.Chdir(dir))
	must("run "+program, syscall.Exec(program, arguments[3:], os.Environ()))
}

// must ends the process if a step has failed, with the status that a shell gives for a program that it cannot run.
func must(step string, err error) {
	if err != nil {
		_, _ = os.Stderr.WriteString("cannot " + step + ": " + err.Error() + "\n")
		os.Exit(126)
	}
}

// mount lays an overlay over the upper folder itself, so that the files of the lower one appear there.
func mount(lower, upper, work string) error {
	// With userxattr the overlay keeps its marks in attributes that need no root. A volatile mount does not flush the
	// whole file system when it ends.
	options := "userxattr,volatile,index=off"
	for option, dir := range map[string]string{"lowerdir": lower, "upperdir": upper, "workdir": work} {
		// Each folder is named by a descriptor, because a comma or a colon in its path would split the options.
		descriptor, err := syscall.Open(dir, syscall.O_RDONLY|syscall.O_DIRECTORY|syscall.O_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer func() { _ = syscall.Close(descriptor) }()
		options += "," + option + "=/proc/self/fd/" + strconv.Itoa(descriptor)
	}
	return syscall.Mount("overlay", upper, "overlay", 0, options)
}

// dropCapabilities keeps the program from inheriting the rights that the helper was given in its user namespace.
func dropCapabilities() error {
	const capAmbient, clearAll = 47, 4 // PR_CAP_AMBIENT and PR_CAP_AMBIENT_CLEAR_ALL of prctl(2)
	if _, _, errno := syscall.RawSyscall6(syscall.SYS_PRCTL, capAmbient, clearAll, 0, 0, 0, 0); errno != 0 {
		return errno
	}
	return nil
}
