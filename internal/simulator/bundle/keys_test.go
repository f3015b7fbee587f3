package bundle

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
)

// startAgent serves an empty ssh-agent of the test's own.
func startAgent(t *testing.T) agent.Agent {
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

func TestAnAgentsKeyIsFoundByItsPubFile(t *testing.T) {
	if _, err := exec.LookPath("ssh-keygen"); err != nil {
		t.Skip("it needs ssh-keygen")
	}
	for _, format := range []string{"PEM", "PKCS8"} {
		t.Run(format, func(t *testing.T) {
			keyring := startAgent(t)
			key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
			public := must(ssh.NewPublicKey(key.Public()))
			path := write(t, "key", pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: must(x509.MarshalECPrivateKey(key))}))
			must(exec.CommandContext(t.Context(), "ssh-keygen", "-p", "-m", format, "-P", "", "-N", "secret", "-f", path).Output())
			if err := keyring.Add(agent.AddedKey{PrivateKey: key}); err != nil {
				t.Fatal(err)
			}
			if _, err := LoadKey(t.Context(), path, nil); err == nil || !strings.Contains(err.Error(), "key.pub beside it") {
				t.Errorf("with no such file: %v", err)
			}
			if err := os.WriteFile(path+".pub", ssh.MarshalAuthorizedKey(public), 0o600); err != nil {
				t.Fatal(err)
			}
			if signer, err := LoadKey(t.Context(), path, nil); err != nil || !sameKey(signer.PublicKey(), public) {
				t.Errorf("with it: %v", err)
			}
		})
	}
}
