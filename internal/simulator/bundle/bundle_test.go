package bundle

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"encoding/pem"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func write(t testing.TB, name string, content []byte) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

var testKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

const source = "def f(x): return x\n"

// packed returns a study of one file, signed with a key, and a trust in that key.
func packed(t testing.TB, key any, path string) (Subject, *Packed, Trust) {
	signer := must(ssh.NewSignerFromKey(key))
	subject := Subject{Name: "study", Document: []byte(`{"model": 1}`), Files: map[string]string{path: digest([]byte(source))}}
	p := must(Pack(subject, filepath.Dir(write(t, "model.py", []byte(source))), signer))
	keys := append([]byte("\uFEFF# the team\r\n\r\n"), ssh.MarshalAuthorizedKey(signer.PublicKey())...)
	return subject, p, Trust{File: write(t, "keys", keys)}
}

func TestABundleUnpacksAsItWasPacked(t *testing.T) {
	for _, key := range []any{testKey, must(rsa.GenerateKey(rand.Reader, 2048))} {
		subject, p, trust := packed(t, key, "model.py")
		dir := t.TempDir()
		err := must(trust.Open(p.Signed, subject)).Unpack(dir, func(digest string) ([]byte, error) { return p.Contents[digest], nil })
		if got, _ := os.ReadFile(filepath.Join(dir, "model.py")); string(got) != source {
			t.Errorf("%T: it unpacked %q: %v", key, got, err)
		}
	}
}

func TestAPathOutsideTheFolderIsRefusedThoughSigned(t *testing.T) {
	for _, path := range []string{"../model.py", "/model.py", "a/../../model.py", `..\model.py`} {
		subject, p, trust := packed(t, testKey, path)
		if _, err := trust.Open(p.Signed, subject); !errors.Is(err, ErrRefused) || len(p.Contents) > 0 {
			t.Errorf("%s: %v, and %d files were read", path, err, len(p.Contents))
		}
	}
}

func TestAKeyWithOptionsIsRefused(t *testing.T) {
	line := append([]byte(`from="10.0.0.1" `), ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(testKey.Public())))...)
	if err := (Trust{File: write(t, "keys", line)}).Check(); err == nil || !strings.Contains(err.Error(), "keys:1: the option from") {
		t.Error(err)
	}
}

func TestALockedKeyNeedsItsPassphrase(t *testing.T) {
	t.Setenv("SSH_AUTH_SOCK", "")
	path := write(t, "key", pem.EncodeToMemory(must(ssh.MarshalPrivateKeyWithPassphrase(testKey, "", []byte("secret")))))
	if _, err := LoadKey(t.Context(), path, nil); err == nil || !strings.Contains(err.Error(), "ssh-agent") {
		t.Error(err)
	}
	if _, err := LoadKey(t.Context(), path, func() ([]byte, error) { return []byte("secret"), nil }); err != nil {
		t.Error(err)
	}
}

func TestAnAgentSignsForALockedOrPublicKey(t *testing.T) {
	keyring := StartAgent(t)
	public := write(t, "key.pub", ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(testKey.Public()))))
	locked := write(t, "key", pem.EncodeToMemory(must(ssh.MarshalPrivateKeyWithPassphrase(testKey, "", []byte("secret")))))
	if _, err := LoadKey(t.Context(), public, nil); err == nil || !strings.Contains(err.Error(), "ssh-agent does not hold") {
		t.Errorf("with an empty agent: %v", err)
	}
	if err := keyring.Add(agent.AddedKey{PrivateKey: testKey}); err != nil {
		t.Fatal(err)
	}
	subject, _, trust := packed(t, testKey, "model.py")
	dir := filepath.Dir(write(t, "model.py", []byte(source)))
	for _, path := range []string{public, locked} {
		signed := must(Pack(subject, dir, must(LoadKey(t.Context(), path, nil)))).Signed
		if _, err := trust.Open(signed, subject); err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
}

// Whatever is done to a signature, it opens only as the bundle that was signed.
func FuzzOpen(f *testing.F) {
	subject, p, trust := packed(f, testKey, "model.py")
	want := must(trust.Open(p.Signed, subject))
	f.Add(p.Signed)
	f.Add(bytes.Replace(p.Signed, []byte(`"path"`), []byte(`"executable": true, "path"`), 1))
	f.Fuzz(func(t *testing.T, signed []byte) {
		if b, err := trust.Open(signed, subject); err == nil && !slices.Equal(b.files, want.files) {
			t.Errorf("it opened as %v", b.files)
		}
	})
}

// The files in testdata are signatures of released versions. They are never changed or removed.
func TestARecordedSignatureOpens(t *testing.T) {
	subject, _, trust := packed(t, testKey, "model.py")
	if _, err := trust.Open(must(os.ReadFile("testdata/format2.json")), subject); err != nil {
		t.Error(err)
	}
}
