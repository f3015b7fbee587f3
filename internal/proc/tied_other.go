//go:build unix && !linux

package proc

import "syscall"

func tied(a *syscall.SysProcAttr) *syscall.SysProcAttr { return a }
