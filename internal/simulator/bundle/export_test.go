package bundle

import (
	"net"
	"testing"

	"golang.org/x/crypto/ssh/agent"
)

// StartAgent serves an empty ssh-agent of the test's own.
func StartAgent(t *testing.T) agent.Agent {
	keyring := agent.NewKeyring()
	t.Chdir(t.TempDir()) // a socket's path must be short
	const socket = "agent"
	listener := must(new(net.ListenConfig).Listen(t.Context(), "unix", socket))
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() { _ = agent.ServeAgent(keyring, conn) }()
		}
	}()
	t.Setenv("SSH_AUTH_SOCK", socket)
	return keyring
}
