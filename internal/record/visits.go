package record

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"os"
	"strings"
)

// A model written in Go runs inside the worker's own process, so a crash of the model kills the worker. This file lets
// the restarted worker notice that. A process stores a mark, a visit, before it works under a claim, and removes the
// mark when it stops in good order. A mark whose process is not alive therefore shows a death. The key of a mark is
//
//	visits/CLAIM.HOST.PID.RANDOM
//
// where HOST is a digest of the host's name.

// processName is this process's ID with a random suffix, which tells it from an earlier process that had the same ID.
var processName = fmt.Sprint(os.Getpid(), ".", strings.ToLower(rand.Text()[:8]))

// hostsVisits returns what the keys of all this host's visits under a claim begin with. The host's name is hashed,
// which gives it a fixed length and no character that a key may not have.
func hostsVisits(claim int) string {
	host, _ := os.Hostname()
	return fmt.Sprintf("%s%09d.%.8x.", visits, claim, sha256.Sum256([]byte(host)))
}

// Visit stores the mark that this process works under a claim. It returns the process IDs in this host's other marks
// under that claim. The caller finds out which of those processes are alive. That caller is the engine, when it first
// works under the claim.
func (f Folder) Visit(ctx context.Context, claim int) (others []int, _ error) {
	prefix := hostsVisits(claim)
	objects, err := f.list(ctx, prefix)
	if err != nil {
		return nil, err
	}
	for _, o := range objects {
		var pid int
		_, err := fmt.Sscanf(strings.TrimPrefix(o.Key, prefix), "%d.", &pid)
		if err == nil && o.Key != prefix+processName {
			others = append(others, pid)
		}
	}
	return others, f.put(ctx, prefix+processName, nil)
}

// Leave removes the mark that [Folder.Visit] stored.
func (f Folder) Leave(ctx context.Context, claim int) error {
	return f.Remove(ctx, hostsVisits(claim)+processName)
}
