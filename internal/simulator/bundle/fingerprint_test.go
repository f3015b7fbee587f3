package bundle

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
)

var statedLine = "simsweep identity " + strings.Repeat("ab", 32) + "\n"

func TestAFileIsKnownByItsChecksumUnlessItStatesAFingerprint(t *testing.T) {
	fingerprintOf := func(content string) string { return must(Fingerprint(strings.NewReader(content))) }
	for _, content := range []string{"", source, strings.Repeat(source, 1000), "\n" + statedLine} {
		if got, want := fingerprintOf(content), digest([]byte(content)); got != want {
			t.Errorf("%.30q is known as %s, want %s", content, got, want)
		}
	}
	if fingerprintOf(statedLine+"one pickle") != fingerprintOf(statedLine+"another") {
		t.Error("two files that state one fingerprint differ")
	}
	if fingerprintOf(statedLine) == fingerprintOf(strings.Replace(statedLine, "ab", "cd", 1)) {
		t.Error("two files that state different fingerprints are the same")
	}
}

func TestAStatedFingerprintDoesNotVouchForAFilesContent(t *testing.T) {
	content := statedLine + "as it was signed"
	fingerprint := must(Fingerprint(strings.NewReader(content)))
	subject := Subject{Name: "study", Document: []byte("{}"), Files: map[string]string{"model.zip": fingerprint}}
	signer := must(ssh.NewSignerFromKey(testKey))
	p := must(Pack(subject, filepath.Dir(write(t, "model.zip", []byte(content))), signer))
	b := must(Trust{File: write(t, "keys", ssh.MarshalAuthorizedKey(signer.PublicKey()))}.Open(p.Signed, subject))

	stored := func(digest string) ([]byte, error) { return p.Contents[digest], nil }
	if err := b.Unpack(t.TempDir(), stored); err != nil {
		t.Errorf("the file that was signed is refused: %v", err)
	}
	err := b.Unpack(t.TempDir(), func(string) ([]byte, error) { return []byte(statedLine + "changed"), nil })
	if !errors.Is(err, ErrRefused) {
		t.Errorf("a changed file with the same fingerprint gives %v", err)
	}
}
