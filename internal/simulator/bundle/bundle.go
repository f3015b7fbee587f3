// Package bundle sends a simulator's files with its study. The submitter signs a
// statement of the study's name, its whole document and the files' digests, with an SSH key. A worker
// unpacks the files only if it trusts that key, so write access to the store is not enough to run a program.
//
// The whole document is signed, and not just its model block, since a sweep or a variable can change what is run too.
package bundle

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/simsweep/simsweep/internal/secret"
)

// ErrRefused marks why a bundle must not run.
var ErrRefused = errors.New("the simulator that was sent is refused")

func refuse(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrRefused, fmt.Sprintf(format, args...))
}

// A Subject is the study that a bundle is for.
type Subject struct {
	Name     string
	Document json.RawMessage
	Files    map[string]string // digests, by path from the study file's folder; a path that ends in a slash stands for no file
}

func (s Subject) paths() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.Files)), func(path string) bool { return strings.HasSuffix(path, "/") })
}

func (s Subject) documentDigest() string {
	compact, _ := json.Marshal(s.Document) // it has been parsed
	return digest(compact)
}

func digest(content []byte) string { return fmt.Sprintf("%x", sha256.Sum256(content)) }

// A statement is what is signed.
type statement struct {
	Study    string `json:"study"`
	Document string `json:"document_sha256"`
	Files    []file `json:"files"`
}

type file struct {
	Path       string `json:"path"`
	Digest     string `json:"sha256"`
	Executable bool   `json:"executable,omitempty"`
	// Identity is what the study knows the file by, if that is not its digest. See [Identify].
	Identity string `json:"identity,omitempty"`
}

// An envelope is a statement as it is stored.
type envelope struct {
	Statement json.RawMessage `json:"statement"`
	Key       string          `json:"key"` // in authorized_keys form
	Format    string          `json:"signature_format"`
	Signature []byte          `json:"signature"`
	// Extra is the flags and counter of a hardware key's signature.
	Extra []byte `json:"signature_extra,omitempty"`
}

// message returns the bytes that are signed. Their start keeps the signature from serving any other use of the key.
func (e *envelope) message() []byte {
	message := bytes.NewBufferString("simsweep simulator 1\n")
	_ = json.Compact(message, e.Statement) // it has been parsed
	return message.Bytes()
}

// mostBytes bounds a bundle, which every worker fetches and keeps in its temporary folder.
const mostBytes = 256 << 20

func staysInside(path string) bool {
	return fs.ValidPath(path) && filepath.IsLocal(path) && !strings.Contains(path, `\`)
}

// A Packed is a bundle that is ready to be stored.
type Packed struct {
	Signed   []byte
	Contents map[string][]byte // by digest
	// Outside lists the paths that leave the folder. They are not read, and workers will refuse the bundle.
	Outside []string
}

// Pack reads a study's files from its folder, and signs them. It refuses a private key or a file of credentials.
func Pack(subject Subject, dir string, signer ssh.Signer) (*Packed, error) {
	p := &Packed{Contents: map[string][]byte{}}
	st := statement{Study: subject.Name, Document: subject.documentDigest()}
	var size int64
	for _, path := range subject.paths() {
		f := file{Path: path, Digest: subject.Files[path]}
		if !staysInside(path) {
			p.Outside = append(p.Outside, path)
			st.Files = append(st.Files, f)
			continue
		}
		own := filepath.Join(dir, filepath.FromSlash(path))
		info, err := os.Stat(own)
		if err != nil {
			return nil, err
		}
		size += info.Size()
		if size > mostBytes {
			return nil, fmt.Errorf("with %s its files come to over %d MiB; put large ones in the workers' image", path, mostBytes>>20)
		}
		content, err := os.ReadFile(own)
		if err != nil {
			return nil, err
		}
		reason := secret.InFile(own)
		if secret.HasPrivateKey(content) {
			reason = "holds a private key"
		}
		if reason != "" {
			const advice = "take that out, and add --fresh"
			return nil, fmt.Errorf("%s %s, and must not be stored with a study; %s", path, reason, advice)
		}
		if identity, _ := Identify(bytes.NewReader(content)); identity != f.Digest { // memory can always be read
			return nil, fmt.Errorf("%s changed while the study was being read", path)
		}
		if checksum := digest(content); checksum != f.Digest {
			f.Identity, f.Digest = f.Digest, checksum
		}
		// Windows has no mode to say that a script is a program.
		f.Executable = info.Mode()&0o100 != 0 || bytes.HasPrefix(content, []byte("#!"))
		p.Contents[f.Digest] = content
		st.Files = append(st.Files, f)
	}
	var err error
	p.Signed, err = sign(st, signer)
	return p, err
}

func sign(st statement, signer ssh.Signer) (signed []byte, err error) {
	e := envelope{Key: strings.TrimSpace(string(ssh.MarshalAuthorizedKey(signer.PublicKey())))}
	e.Statement, _ = json.Marshal(st) // it has only texts
	var signature *ssh.Signature
	if rsa, ok := signer.(ssh.AlgorithmSigner); ok && signer.PublicKey().Type() == ssh.KeyAlgoRSA { // whose default is SHA-1
		signature, err = rsa.SignWithAlgorithm(rand.Reader, e.message(), ssh.KeyAlgoRSASHA512)
	} else {
		signature, err = signer.Sign(rand.Reader, e.message())
	}
	if err != nil {
		return nil, fmt.Errorf("the key did not sign: %w", err)
	}
	e.Format = signature.Format
	e.Signature = signature.Blob
	e.Extra = signature.Rest
	return json.MarshalIndent(e, "", " ")
}

// A Bundle is one whose signature has been checked.
type Bundle struct {
	files []file
	key   ssh.PublicKey
	id    string
}

// ID returns a text that is equal only for the same files of the same study.
func (b *Bundle) ID() string { return b.id }

// Open checks a stored signature, and that it is for the given study.
func (t Trust) Open(signed []byte, subject Subject) (*Bundle, error) {
	var e envelope
	if json.Unmarshal(signed, &e) != nil {
		return nil, refuse("its signature is damaged; submit run again")
	}
	key, _, _, _, err := ssh.ParseAuthorizedKey([]byte(e.Key))
	if err != nil {
		return nil, refuse("its signature is damaged; submit run again")
	}
	b := &Bundle{key: key, id: digest(e.message())}
	if err := t.Accept(b); err != nil {
		return nil, err
	}
	var st statement
	signature := &ssh.Signature{Format: e.Format, Blob: e.Signature, Rest: e.Extra}
	if e.Format == ssh.KeyAlgoRSA || key.Verify(e.message(), signature) != nil || json.Unmarshal(e.Statement, &st) != nil {
		return nil, refuse("its signature does not match what it states; submit run again")
	}
	b.files = st.Files
	return b, st.check(subject)
}

func (st *statement) check(subject Subject) error {
	if st.Study != subject.Name {
		return refuse("it was signed for the study %s; submit run under this name", st.Study)
	}
	if st.Document != subject.documentDigest() {
		return refuse("the study's model or other settings are not those that were signed; submit run again with SIMSWEEP_KEY")
	}
	isStudys := func(f file, path string) bool {
		return f.Path == path && cmp.Or(f.Identity, f.Digest) == subject.Files[path]
	}
	if !slices.EqualFunc(st.Files, subject.paths(), isStudys) {
		return refuse("the study's files are not those that were signed; submit run again with SIMSWEEP_KEY")
	}
	for _, f := range st.Files {
		if !staysInside(f.Path) {
			return refuse("%s leaves the study's folder; move it inside", f.Path)
		}
	}
	return nil
}

// Unpack writes the files into an empty folder. Fetch returns the content that is stored under a digest.
func (b *Bundle) Unpack(dir string, fetch func(digest string) ([]byte, error)) error {
	for _, f := range b.files {
		content, err := fetch(f.Digest)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return refuse("%s is missing from the store; submit run again", f.Path)
		case err != nil:
			return err
		case digest(content) != f.Digest:
			return refuse("%s has been changed in the store since it was signed; submit run again", f.Path)
		}
		mode := fs.FileMode(0o600)
		if f.Executable {
			mode = 0o700
		}
		path := filepath.Join(dir, filepath.FromSlash(f.Path))
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, content, mode)); err != nil {
			return err
		}
	}
	return nil
}
