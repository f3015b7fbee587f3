//go:build unix && !linux

package devcluster

import "syscall"

func tied(a *syscall.SysProcAttr) *syscall.SysProcAttr { return a }
