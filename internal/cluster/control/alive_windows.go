package control

import "os"

// alive reports whether a process of this machine may still be running.
func alive(pid int) bool {
	p, err := os.FindProcess(pid)
	if err == nil {
		_ = p.Release()
	}
	return err == nil || os.IsPermission(err)
}
