//go:build linux

// Package kubernetes runs a real control plane, on which the manifests under deploy are tested: etcd, the API server,
// the controllers, the scheduler and KEDA (plane.go).
//
// A kubelet would change the machine's kernel settings, so a stand-in for the node runs each pod as a process (node.go,
// pod.go) and forwards each Service (services.go). Some of these programs listen on every interface, and the manifests'
// overlays name outside servers. So everything runs in a network namespace of its own, which has only loopback.
// This file sets that up.
package kubernetes

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"
)

// isolatedVariable is set in the environment of the process that runs inside the namespaces.
const isolatedVariable = "KUBERNETES_TEST_IS_ISOLATED"

// Isolate runs this program again in network and mount namespaces of its own, and exits with its status. In that second
// process, Isolate prepares the namespaces and returns.
func Isolate() error {
	if os.Getenv(isolatedVariable) != "" {
		// The tests mount a file of their own over /etc/hosts, to give Services their names. A new mount namespace may
		// still pass its mounts on to the machine's, so every mount in it is first made private.
		return errors.Join(unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""), setUpLoopback())
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(context.Background(), self, os.Args[1:]...)
	cmd.Env = append(os.Environ(), isolatedVariable+"=1")
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWNS,
		// If this process is killed, as when a test times out, the second one must not go on without it.
		Pdeathsig: syscall.SIGKILL,
	}
	// Any other user may make those namespaces only as the root of a new user namespace.
	if os.Geteuid() != 0 {
		cmd.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("these tests need root, or leave to make a user namespace: %w", err)
	}
	_ = cmd.Wait() // its status tells
	os.Exit(cmd.ProcessState.ExitCode())
	return nil
}

// setUpLoopback brings the loopback interface up, and gives it all of 10.0.0.0/8 for pods and Services. Kubernetes
// takes no endpoint in 127.0.0.0/8.
func setUpLoopback() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(socket) }()
	loopback, _ := unix.NewIfreq("lo") // which fails only on a long name
	loopback.SetUint16(unix.IFF_UP | unix.IFF_LOOPBACK)
	// An address in 10.0.0.0 gets the mask /8 by default, and loopback answers for the whole of its subnet.
	alias, _ := unix.NewIfreq("lo:1")
	return errors.Join(
		unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, loopback),
		alias.SetInet4Addr([]byte{10, 0, 0, 1}),
		unix.IoctlIfreq(socket, unix.SIOCSIFADDR, alias),
	)
}
