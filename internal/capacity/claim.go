package capacity

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/gofrs/flock"
)

// With --has gpu=N and no list of visible GPUs, a process takes the machine's first N. So would a second process, and
// the two would share GPU 0. Such a process therefore locks a file for as long as it hands out GPUs.
//
// A process that has been given a list takes no lock. The jobs of a scheduler may each call their own GPU 0.

// A gpuClaim is this process's claim on the machine's first GPUs.
type gpuClaim struct {
	mu   sync.Mutex
	lock *flock.Flock // nil unless the claim is held
}

// claimPath returns the file that is locked. Several machines may share the temporary folder.
func claimPath() string {
	host, _ := os.Hostname()
	return filepath.Join(os.TempDir(), fmt.Sprintf("simsweep-gpus-%.4x.lock", sha256.Sum256([]byte(host))))
}

// ClaimGPUs returns an error if another process hands out the same GPUs. Otherwise they are this process's until it
// ends, or calls [Machine.ReleaseGPUs]. It may be called again.
func (m Machine) ClaimGPUs() error {
	c := m.claim
	if c == nil {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lock != nil {
		return nil
	}
	// The file may be another user's, which can only be opened for reading.
	if made, err := os.OpenFile(claimPath(), os.O_CREATE|os.O_EXCL, 0o644); err == nil {
		_ = made.Close()
	}
	lock := flock.New(claimPath(), flock.SetFlag(os.O_RDONLY))
	// Where there are no locks, nothing can be known of other processes.
	if isLocked, err := lock.TryLock(); err == nil && !isLocked {
		return fmt.Errorf("another worker or run on this machine has GPU 0; name other GPUs in %s", VisibleGPUs)
	}
	c.lock = lock
	return nil
}

// ReleaseGPUs lets other processes claim the GPUs.
func (m Machine) ReleaseGPUs() {
	c := m.claim
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lock != nil {
		_ = c.lock.Close() // The lock ends with this process at the latest.
		c.lock = nil
	}
}
