// Package bundle sends a simulator's files with its study. The submitter signs a
// statement of the study's name, its whole document and the files' digests, with an SSH key. A worker
// unpacks the files only if it trusts that key, so write access to the store is not enough to run a program.
//
// The submitter calls [Pack]. A worker calls [Trust.Open] and then [Bundle.Unpack].
//
// The document is the study's settings, as JSON.
// All of it is signed, and not just its model block, since a sweep or a variable can change what is run too.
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

// ErrRefused is wrapped by each error that says why a bundle must not run.
var ErrRefused = errors.New("the simulator that was sent is refused")

func refuse(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrRefused, fmt.Sprintf(format, args...))
}

// A Subject is the study that a bundle is for.
type Subject struct {
	Name     string
	Document json.RawMessage
	// Files has the fingerprint of each of the simulator's files (see [Fingerprint]), by its path from the
	// study file's folder.
	// An entry whose path ends in a slash stands for no file, and is not sent. Such an entry marks, for example, a file
	// that is withheld.
	Files map[string]string
}

// paths returns the sorted paths of the files that are sent.
func (s Subject) paths() []string {
	isNoFile := func(path string) bool { return strings.HasSuffix(path, "/") }
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.Files)), isNoFile)
}

// documentDigest returns the SHA-256 of the document in compact form, so that its white space does not matter.
func (s Subject) documentDigest() string {
	compact, _ := json.Marshal(s.Document) // the document has been parsed before, so it is valid JSON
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
	// Fingerprint is what the study knows the file by, if that is not its digest; see [Fingerprint]. Stored bundles
	// have it under the name "identity".
	Fingerprint string `json:"identity,omitempty"`
}

// An envelope is what is stored: a statement, with its signature and the signer's public key.
type envelope struct {
	Statement json.RawMessage `json:"statement"`
	Key       string          `json:"key"` // in authorized_keys form
	Format    string          `json:"signature_format"`
	Signature []byte          `json:"signature"`
	// Extra is the flags and counter of a hardware key's signature.
	Extra []byte `json:"signature_extra,omitempty"`
}

// message returns the bytes that are signed. They begin with a fixed line, so that the signature cannot be passed off
// as one that the same key made for another purpose, such as an SSH login.
func (e *envelope) message() []byte {
	message := bytes.NewBufferString("simsweep simulator 1\n")
	_ = json.Compact(message, e.Statement) // the statement has just been encoded or decoded, so it is valid JSON
	return message.Bytes()
}

// mostBytes bounds a bundle, which every worker fetches and keeps in its temporary folder.
const mostBytes = 256 << 20

// staysInside reports whether a path with forward slashes stays within its folder.
// A backslash is refused on every system, since Windows would take it for a separator.
func staysInside(path string) bool {
	return fs.ValidPath(path) && filepath.IsLocal(path) && !strings.Contains(path, `\`)
}

// A Packed is a bundle that is ready to be stored.
type Packed struct {
	Signed   []byte            // the envelope, as JSON
	Contents map[string][]byte // each file's content, by its SHA-256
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
			return nil, fmt.Errorf("with %s its files come to over %d MiB; put large ones in the workers' image",
				path, mostBytes>>20)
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
		// So far f.Digest is the fingerprint that the study has. Fingerprint cannot fail on bytes in memory.
		if fingerprint, _ := Fingerprint(bytes.NewReader(content)); fingerprint != f.Digest {
			return nil, fmt.Errorf("%s changed while the study was being read", path)
		}
		// If the file states a fingerprint of its own, sign both that and the real SHA-256.
		if checksum := digest(content); checksum != f.Digest {
			f.Fingerprint, f.Digest = f.Digest, checksum
		}
		// Windows has no executable bit, so a script that begins with #! counts as executable too.
		f.Executable = info.Mode()&0o100 != 0 || bytes.HasPrefix(content, []byte("#!"))
		p.Contents[f.Digest] = content
		st.Files = append(st.Files, f)
	}
	var err error
	p.Signed, err = sign(st, signer)
	return p, err
}

// sign returns the JSON of an envelope with the statement and its signature.
func sign(st statement, signer ssh.Signer) (signed []byte, err error) {
	e := envelope{Key: strings.TrimSpace(string(ssh.MarshalAuthorizedKey(signer.PublicKey())))}
	e.Statement, _ = json.Marshal(st) // texts and truth values can always be encoded
	var signature *ssh.Signature
	// An RSA key signs with SHA-1 by default, which is weak and which Open refuses. So ask for SHA-512.
	if rsa, ok := signer.(ssh.AlgorithmSigner); ok && signer.PublicKey().Type() == ssh.KeyAlgoRSA {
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

// A Bundle lists the files of a simulator whose signature has been checked. Their contents are fetched by Unpack.
type Bundle struct {
	files []file
	key   ssh.PublicKey
	id    string
}

// ID returns a text that is equal only for the same files of the same study. A worker keeps the unpacked files under
// that text, so that it need not fetch them for each task.
func (b *Bundle) ID() string { return b.id }

// Open checks that a stored envelope was signed with a trusted key, and that its statement is about the given study. A
// Trust names the operator's file of public keys; see keys.go.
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
	usesSHA1 := e.Format == ssh.KeyAlgoRSA // as the format of a signature, this name means RSA with SHA-1
	if usesSHA1 || key.Verify(e.message(), signature) != nil || json.Unmarshal(e.Statement, &st) != nil {
		return nil, refuse("its signature does not match what it states; submit run again")
	}
	b.files = st.Files
	return b, st.check(subject)
}

// Signers names the two ways in which a user has a simulator signed, for messages.
const Signers = "SIMSWEEP_KEY, or with the cluster.json of simsweep serve"

// check refuses a statement unless it has the study's own name, document and files, all inside the study's folder.
func (st *statement) check(subject Subject) error {
	if st.Study != subject.Name {
		return refuse("it was signed for the study %s; submit run under this name", st.Study)
	}
	if st.Document != subject.documentDigest() {
		return refuse("the study's model or other settings are not those that were signed; " +
			"submit run again with " + Signers)
	}
	isSameFile := func(f file, path string) bool {
		return f.Path == path && cmp.Or(f.Fingerprint, f.Digest) == subject.Files[path]
	}
	if !slices.EqualFunc(st.Files, subject.paths(), isSameFile) {
		return refuse("the study's files are not those that were signed; submit run again with " + Signers)
	}
	for _, f := range st.Files {
		if !staysInside(f.Path) {
			return refuse("%s leaves the study's folder; move it inside", f.Path)
		}
	}
	return nil
}

// Unpack writes the files into an empty folder. It gets each file from fetch, which returns the content that is stored
// under a digest, and refuses content that does not have the signed digest.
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
