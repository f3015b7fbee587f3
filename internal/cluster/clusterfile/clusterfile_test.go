package clusterfile

import (
	"crypto/ed25519"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"

	"github.com/simsweep/simsweep/internal/secret"
)

// validContents returns those of a cluster that does not exist.
func validContents(t *testing.T) Contents {
	server := httptest.NewTLSServer(nil) // It is only a source of a certificate.
	t.Cleanup(server.Close)
	key, err := ssh.NewPublicKey(make(ed25519.PublicKey, ed25519.PublicKeySize))
	if err != nil {
		t.Fatal(err)
	}
	return Contents{
		Format: Format, Addresses: []string{"127.0.0.1:7400"}, Secret: secret.ClusterPrefix + strings.Repeat("AB", 13),
		Certificate: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})),
		TrustedKey:  string(ssh.MarshalAuthorizedKey(key)),
	}
}

func TestAFileThatLacksSomethingIsRefusedWithTheCause(t *testing.T) {
	path := filepath.Join(t.TempDir(), "worker.json")
	for cause, damage := range map[string]func(*Contents){
		"has no secret":            func(c *Contents) { c.Secret = "" },
		"has no valid certificate": func(c *Contents) { c.Certificate = "none" },
		"has no valid trusted key": func(c *Contents) { c.TrustedKey = "" },
		"a damaged signing key":    func(c *Contents) { c.SigningKey = "cut short" },
		"has no address":           func(c *Contents) { c.Addresses = nil },
		"not host:port":            func(c *Contents) { c.Addresses = []string{"lab1"} },
		"a later release":          func(c *Contents) { c.Format = Format + 1 },
		"is not a cluster.json":    func(c *Contents) { c.Format = 0 },
	} {
		c := validContents(t)
		damage(&c)
		if err := c.Write(path); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(path); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("the error is %v, want %q", err, cause)
		}
	}
}

func TestAFileIsPrivateAndItsSecretIsMasked(t *testing.T) {
	c, path := validContents(t), filepath.Join(t.TempDir(), "renamed.txt")
	if err := os.WriteFile(path, nil, 0o644); err != nil { // An earlier file does not lend its mode.
		t.Fatal(err)
	}
	if err := c.Write(path); err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the file is %v: %v", info, err)
	}
	if secret.InFile(path) == "" {
		t.Error("the file could be sent with a study")
	}
	if _, err := Read(path); err != nil {
		t.Fatal(err)
	}
	if masked := secret.Mask("it printed " + c.Secret); masked != "it printed ***" {
		t.Errorf("a message is masked as %q", masked)
	}
}
