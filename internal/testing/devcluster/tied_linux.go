package devcluster

import "syscall"

// tied has the kernel kill the child if we die without stopping it.
func tied(a *syscall.SysProcAttr) *syscall.SysProcAttr {
	a.Pdeathsig = syscall.SIGKILL
	return a
}
