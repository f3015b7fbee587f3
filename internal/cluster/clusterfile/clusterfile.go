// Package clusterfile reads and writes cluster.json and worker.json, which "simsweep serve" makes. Such a file has all
// that is needed to join the cluster: where it is, how to recognize it, and its secret.
//
// The two differ in one field. cluster.json has the key that signs simulators, so its holder can run code on every
// worker. worker.json has only the public half of that key.
package clusterfile

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"

	"golang.org/x/crypto/ssh"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/text"
)

// Format is the version of the files that this release writes, and the latest that it reads.
const Format = 1

// Bucket is the name of the bucket of the cluster's own S3 server, and also that server's access key.
const Bucket = "simsweep"

// Contents are what is written in a cluster file.
type Contents struct {
	Format int `json:"simsweep_cluster"`
	// Addresses has the host and port of the cluster. It has several if the cluster listens on every interface, since
	// it cannot know by which of them another machine reaches it.
	Addresses   []string `json:"addresses"`
	Certificate string   `json:"certificate"` // Certificate is the servers' own, in PEM. No other is accepted.
	Secret      string   `json:"secret"`      // Secret admits its holder to Temporal, NATS and the S3 server.
	Fleet       string   `json:"fleet"`       // Fleet is the default of --fleet.
	// Store is a folder or s3://bucket/prefix that every machine opens by itself, with its own credentials.
	// It is empty if the cluster's own S3 server holds the studies.
	Store string `json:"store,omitempty"`
	// NATS is the URL of a server that is used in place of the cluster's own. It is usually empty.
	NATS       string `json:"nats,omitempty"`
	TrustedKey string `json:"trusted_key"`           // This is the public SSH key whose simulators workers run.
	SigningKey string `json:"signing_key,omitempty"` // This is its private half.
}

// A File is a cluster file that has been read and checked.
type File struct {
	Contents
	Path string // Path is absolute.

	roots *x509.CertPool         // roots holds the certificate.
	found atomic.Pointer[string] // found is the address at which the cluster last answered; see dial.go.
}

// Read reads a cluster file. From then on, its secrets are masked in whatever this process stores or reports.
func Read(path string) (*File, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	f := &File{roots: x509.NewCertPool()}
	if f.Path, err = filepath.Abs(path); err != nil {
		return nil, err
	}
	// The decoder's own error is not shown, since it may quote a piece of the file.
	if json.Unmarshal(text.Decode(data), &f.Contents) != nil || f.Format == 0 {
		return nil, fmt.Errorf("%s is not a cluster.json or worker.json that simsweep serve has written", path)
	}
	if f.Format > Format {
		return nil, fmt.Errorf("%s is from a later release of simsweep; install that release here too", path)
	}
	if err := f.check(); err != nil {
		return nil, fmt.Errorf("%s %w; copy it again from the folder of simsweep serve", path, err)
	}
	secret.Learn("CLUSTER_SECRET="+f.Secret, "NATS_URL="+f.NATS)
	return f, nil
}

// check says what the file lacks, in words that follow its name. It also fills the pool of roots.
func (f *File) check() error {
	switch {
	case f.Secret == "":
		return errors.New("has no secret")
	case !f.roots.AppendCertsFromPEM([]byte(f.Certificate)):
		return errors.New("has no valid certificate")
	case len(f.Addresses) == 0:
		return errors.New("has no address")
	}
	if _, _, _, _, err := ssh.ParseAuthorizedKey([]byte(f.TrustedKey)); err != nil {
		return errors.New("has no valid trusted key")
	}
	if _, err := ssh.ParsePrivateKey([]byte(f.SigningKey)); err != nil && f.SigningKey != "" {
		return errors.New("has a damaged signing key")
	}
	for _, address := range f.Addresses {
		if _, _, err := net.SplitHostPort(address); err != nil {
			return fmt.Errorf("has the address %q, which is not host:port", address)
		}
	}
	return nil
}

// ID returns a short text that tells this cluster from all others, and stays the same when it is started again.
func (c Contents) ID() string {
	digest := sha256.Sum256([]byte(c.Certificate))
	return fmt.Sprintf("%x", digest[:8])
}

// ForWorkers returns the contents without the signing key.
func (c Contents) ForWorkers() Contents {
	c.SigningKey = ""
	return c
}

// Write writes the contents to a file that only its owner can read.
func (c Contents) Write(path string) error { return WritePrivate(path, c) }

// WritePrivate writes a value as JSON to a file that only its owner can read. Whoever waits for the file to appear
// never sees a part of it, and neither does a reader after a power cut.
func WritePrivate(path string, value any) error {
	data, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".draft-") // Its mode is 0600.
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }() // After the renaming there is nothing to remove.
	_, err = draft.Write(append(data, '\n'))
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}
