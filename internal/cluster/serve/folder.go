package serve

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/simsweep/simsweep/internal/cluster/clusterfile"
)

// A cluster's folder holds:
//
//	cluster.json, worker.json   the files with which others join
//	store/                      the studies, unless --store names another place
//	servers/state.json          the secrets, and the settings that the next start takes over
//	servers/serve.lock          the lock, by which a study's files also know to leave these folders out
//	servers/nats/               NATS's streams
//	servers/scratch/            what lasts only until the next start, such as Temporal's database
//	servers/servers.log         the servers' messages since the latest start

// private is the mode of a folder that only its owner can enter.
const private fs.FileMode = 0o700

// A folder is a cluster's folder, which this process has locked.
type folder struct {
	path string // path is absolute.
	lock *flock.Flock
}

// openFolder makes a cluster's folder if need be, and locks it. The system frees the lock if this process is killed.
func openFolder(path string) (*folder, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	f := &folder{path: path}
	if err := os.MkdirAll(path, private); err != nil {
		return nil, err
	}
	// A folder with other things in it, such as a home folder, keeps its mode. Each of our own entries is private.
	if entries, err := os.ReadDir(path); err == nil && len(entries) == 0 {
		if err := os.Chmod(path, private); err != nil {
			return nil, err
		}
	}
	if err := errors.Join(os.MkdirAll(f.inner(""), private), os.Chmod(f.inner(""), private)); err != nil {
		return nil, err
	}
	f.lock = flock.New(f.inner("serve.lock"))
	isOurs, err := f.lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("cannot lock %s: %w", path, err)
	}
	if !isOurs {
		return nil, fmt.Errorf("a cluster is already running in %s; use its cluster.json, "+
			"or give another folder to --data", path)
	}
	return f, nil
}

func (f *folder) close() { _ = f.lock.Close() }

// inner returns the path of a file that users have no need to look at.
func (f *folder) inner(name string) string { return filepath.Join(f.path, "servers", name) }

// ownStore returns the folder of the studies where the user has named none.
func (f *folder) ownStore() string { return filepath.Join(f.path, "store") }

// A state is what one start of a cluster leaves for the next.
type state struct {
	identity
	Listen string `json:"listen"`
	Fleet  string `json:"fleet"`
	Store  string `json:"store,omitempty"` // Store is empty for the folder's own, so the folder can be moved.
}

const stateName = "state.json"

// readState returns the state of the last start, or at the first start one with a new identity.
func (f *folder) readState() (s state, _ error) {
	data, err := os.ReadFile(f.inner(stateName))
	if errors.Is(err, fs.ErrNotExist) {
		s.identity, err = newIdentity()
		return s, err
	}
	if err != nil {
		return s, err
	}
	if json.Unmarshal(data, &s) != nil || s.Secret == "" {
		return s, fmt.Errorf("%s is damaged; restore it, or delete it to get new secrets and new cluster files",
			f.inner(stateName))
	}
	return s, nil
}

func (f *folder) writeState(s state) error { return clusterfile.WritePrivate(f.inner(stateName), s) }
