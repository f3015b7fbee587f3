//go:build unix && !linux

package proc

import "syscall"

// tied returns a child's attributes unchanged. On Linux it has the kernel kill the child when its parent ends; see
// tied_linux.go. On the other Unix systems no such request is made, so a child may outlive a parent that is killed.
// [Apart] passes every child's attributes through it.
func tied(a *syscall.SysProcAttr) *syscall.SysProcAttr { return a }
