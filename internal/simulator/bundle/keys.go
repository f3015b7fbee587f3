package bundle

import (
	"bytes"
	"cmp"
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"github.com/simsweep/simsweep/internal/text"
)

// This file has the SSH keys on both sides of a bundle, which is a simulator's files, signed and sent with a study.
// A worker runs a bundle only if its [Trust] lists the signer's public key. The submitter gets a signer from [LoadKey].

// Trust has the public keys that a worker trusts. Its zero value trusts none.
type Trust struct {
	// File is the path of a file in the form of SSH's authorized_keys, or "". It is read at every use, so a change
	// needs no restart.
	File string
	// ClusterKey is one more line in that form, from the worker's cluster file, or "".
	ClusterKey string
}

// Check returns an error if the file cannot be read, or has a line that is not a plain public key. A worker calls Check
// as it starts, so that its operator hears of a mistake before any study is refused.
func (t Trust) Check() error {
	_, err := t.keys()
	return err
}

func (t Trust) keys() (keys []ssh.PublicKey, _ error) {
	if t.ClusterKey != "" {
		key, _, _, _, err := ssh.ParseAuthorizedKey([]byte(t.ClusterKey))
		if err != nil {
			return nil, errors.New("the trusted key in the cluster's file is damaged; copy that file again")
		}
		keys = append(keys, key)
	}
	if t.File == "" {
		return keys, nil
	}
	content, err := os.ReadFile(t.File)
	if err != nil {
		return nil, err
	}
	// Decode copes with a file that an editor on Windows has saved in another encoding.
	for i, line := range strings.Split(string(text.Decode(content)), "\n") {
		line = strings.TrimSpace(line)
		if line == "" || strings.HasPrefix(line, "#") {
			continue
		}
		key, _, options, _, err := ssh.ParseAuthorizedKey([]byte(line))
		if err != nil {
			return nil, fmt.Errorf("%s:%d: this is not a public key, such as the line in id_ed25519.pub", t.File, i+1)
		}
		// An option that narrows a key's use must not be dropped in silence.
		if len(options) > 0 {
			return nil, fmt.Errorf("%s:%d: the option %s cannot be honoured; give the key alone",
				t.File, i+1, options[0])
		}
		keys = append(keys, key)
	}
	return keys, nil
}

func sameKey(a, b ssh.PublicKey) bool { return bytes.Equal(a.Marshal(), b.Marshal()) }

// Accept returns nil if the key that signed a bundle is trusted. A worker asks before it runs anything of the bundle's.
// Any error is a refusal that says why.
func (t Trust) Accept(b *Bundle) error {
	keys, err := t.keys()
	if err != nil {
		return refuse("--trust: %v", err)
	}
	// The bundle's key is the public key that came with it, and that it claims to be signed with. [Trust.Open] checks
	// that claim; the only question here is whether that key is trusted.
	if !slices.ContainsFunc(keys, func(key ssh.PublicKey) bool { return sameKey(key, b.key) }) {
		return refuse("it was signed with an unknown key, %s, which is not in the worker's --trust file",
			ssh.FingerprintSHA256(b.key))
	}
	return nil
}

// LoadKey returns a signer for the SSH key in a file. A private key with no passphrase is used directly. For a private
// key with a passphrase, LoadKey tries ssh-agent and then askPassphrase, which is nil if nobody can be asked.
// For a public key, ssh-agent must hold the private key.
func LoadKey(ctx context.Context, path string, askPassphrase func() ([]byte, error)) (ssh.Signer, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	signer, err := ssh.ParsePrivateKey(content)
	if err == nil {
		return signer, nil
	}
	if locked, ok := errors.AsType[*ssh.PassphraseMissingError](err); ok {
		if signer := fromAgent(ctx, cmp.Or(locked.PublicKey, publicKeyBeside(path))); signer != nil {
			return signer, nil
		}
		if askPassphrase == nil {
			return nil, fmt.Errorf("%s has a passphrase; "+
				"add the key to ssh-agent and keep %[1]s.pub beside it, or run this in a terminal", path)
		}
		passphrase, err := askPassphrase()
		if err != nil {
			return nil, err
		}
		return ssh.ParsePrivateKeyWithPassphrase(content, passphrase)
	}
	// The ssh package cannot read every private key, such as one in PKCS #8 with a passphrase.
	// The agent may hold it still.
	if block, _ := pem.Decode(content); block != nil && strings.HasSuffix(block.Type, "PRIVATE KEY") {
		if signer := fromAgent(ctx, publicKeyBeside(path)); signer != nil {
			return signer, nil
		}
		return nil, fmt.Errorf("%s is a private key that only ssh-agent can use; "+
			"add it with ssh-add, and keep %[1]s.pub beside it", path)
	}
	public, _, _, _, err := ssh.ParseAuthorizedKey(content)
	if err != nil {
		return nil, fmt.Errorf("%s is not an SSH key; make one with ssh-keygen -t ed25519", path)
	}
	if signer := fromAgent(ctx, public); signer != nil {
		return signer, nil
	}
	return nil, fmt.Errorf("%s is a public key that ssh-agent does not hold; name the private one", path)
}

// PublicKey returns the public half of the SSH key in a file, as a line of a [Trust]'s file. It needs no passphrase.
// It returns "" if the file has no key.
func PublicKey(path string) string {
	content, _ := os.ReadFile(path) // A file that cannot be read has no key.
	key, _, _, _, _ := ssh.ParseAuthorizedKey(content)
	signer, err := ssh.ParsePrivateKey(content)
	if locked, ok := errors.AsType[*ssh.PassphraseMissingError](err); ok {
		key = locked.PublicKey
	} else if err == nil {
		key = signer.PublicKey()
	}
	if key == nil && content != nil {
		key = publicKeyBeside(path)
	}
	if key == nil {
		return ""
	}
	return string(ssh.MarshalAuthorizedKey(key))
}

// publicKeyBeside returns the key in a private key's .pub file, or nil. The public key is needed to find the private
// key in ssh-agent, and only OpenSSH's own format of private key shows it without the passphrase.
func publicKeyBeside(path string) ssh.PublicKey {
	content, err := os.ReadFile(path + ".pub")
	if err != nil {
		return nil
	}
	key, _, _, _, _ := ssh.ParseAuthorizedKey(content) // the key is nil if the file holds none
	return key
}

// fromAgent returns ssh-agent's signer for a public key, or nil if there is no agent or the agent lacks that key.
// On success the connection to the agent stays open, because the signer signs through it.
func fromAgent(ctx context.Context, key ssh.PublicKey) ssh.Signer {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", os.Getenv("SSH_AUTH_SOCK"))
	if err != nil {
		return nil
	}
	signers, _ := agent.NewClient(conn).Signers() // an agent that fails is treated as holding no keys
	for _, signer := range signers {
		if key != nil && sameKey(signer.PublicKey(), key) {
			return signer
		}
	}
	_ = conn.Close()
	return nil
}
