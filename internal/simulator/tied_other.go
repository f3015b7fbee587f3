//go:build unix && !linux

package simulator

import "syscall"

func tied(a *syscall.SysProcAttr) *syscall.SysProcAttr { return a }
