package proc

import "syscall"

// tied adds to a child's attributes that Linux kills the child when the thread that started it ends.
// So a parent that crashes or is killed does not leave the child running. [Apart] uses it.
func tied(a *syscall.SysProcAttr) *syscall.SysProcAttr {
	a.Pdeathsig = syscall.SIGKILL
	return a
}
