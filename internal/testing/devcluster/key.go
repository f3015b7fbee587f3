//go:build unix

package devcluster

import (
	"crypto/ed25519"
	"encoding/pem"
	"os"

	"golang.org/x/crypto/ssh"
)

// This file makes the key with which a submitter signs a simulator's files, and by which workers trust them.

// MakeKey writes an SSH key to path, and its public half to path.pub, unless they are there. The key has no
// passphrase, and the public half is written last, so that it shows the pair to be whole.
func MakeKey(path string) error {
	if _, err := os.Stat(path + ".pub"); err == nil {
		return nil
	}
	_, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return err
	}
	signer, err := ssh.NewSignerFromKey(private)
	if err != nil {
		return err
	}
	block, err := ssh.MarshalPrivateKey(private, "")
	if err == nil {
		err = os.WriteFile(path, pem.EncodeToMemory(block), 0o600)
	}
	if err != nil {
		return err
	}
	return os.WriteFile(path+".pub", ssh.MarshalAuthorizedKey(signer.PublicKey()), 0o644)
}
