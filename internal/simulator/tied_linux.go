package simulator

import "syscall"

// tied has the kernel kill the child when we die.
func tied(a *syscall.SysProcAttr) *syscall.SysProcAttr {
	a.Pdeathsig = syscall.SIGKILL
	return a
}
