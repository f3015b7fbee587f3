package bundle_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestAnAgentsKeyIsFoundByItsPubFile(t *testing.T) {
	keygen := studytest.Needs(t, "ssh-keygen")
	for _, format := range []string{"PEM", "PKCS8"} {
		t.Run(format, func(t *testing.T) {
			keyring := bundle.StartAgent(t)
			key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
			studytest.Must(t, err)
			public, err := ssh.NewPublicKey(key.Public())
			studytest.Must(t, err)
			der, err := x509.MarshalECPrivateKey(key)
			studytest.Must(t, err)
			path := filepath.Join(t.TempDir(), "key")
			studytest.Must(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der}), 0o600))
			studytest.Must(t, exec.CommandContext(t.Context(), keygen, "-p", "-m", format, "-P", "", "-N", "secret", "-f", path).Run())
			if err := keyring.Add(agent.AddedKey{PrivateKey: key}); err != nil {
				t.Fatal(err)
			}
			if _, err := bundle.LoadKey(t.Context(), path, nil); err == nil || !strings.Contains(err.Error(), "key.pub beside it") {
				t.Errorf("with no such file: %v", err)
			}
			if err := os.WriteFile(path+".pub", ssh.MarshalAuthorizedKey(public), 0o600); err != nil {
				t.Fatal(err)
			}
			if signer, err := bundle.LoadKey(t.Context(), path, nil); err != nil || !bytes.Equal(signer.PublicKey().Marshal(), public.Marshal()) {
				t.Errorf("with it: %v", err)
			}
		})
	}
}
