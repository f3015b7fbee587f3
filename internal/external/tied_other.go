//go:build unix && !linux

package external

import "syscall"

func tied(a *syscall.SysProcAttr) *syscall.SysProcAttr { return a }
