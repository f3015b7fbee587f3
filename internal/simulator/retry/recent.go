package retry

import (
	"maps"
	"regexp"
	"sync"
	"time"
)

// recentErrors is a set of errors, each of which it forgets after a while. Errors that differ only in their numbers
// count as one. The zero value is ready, and several goroutines may use it at once. A [Policy] has two such sets. One
// has the errors that came again after every pause, and so get only quick retries. The other has those that have
// already counted against a run.
type recentErrors struct {
	mu    sync.Mutex
	added map[string]time.Time // by an error's gist
}

// recentFor is how long an error is remembered.
const recentFor = 30 * time.Second

var digits = regexp.MustCompile(`[0-9]+`)

// gist returns the start of an error's text without its numbers, which may differ from one simulation to the next.
func gist(err error) string {
	const length = 120
	said := digits.ReplaceAllString(err.Error(), "")
	return said[:min(len(said), length)]
}

func (r *recentErrors) has(err error) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	added, ok := r.added[gist(err)]
	return ok && time.Since(added) < recentFor
}

func (r *recentErrors) add(err error) {
	const most = 1000 // To forget an error costs only a pause, so a full set simply starts again.
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.added == nil || len(r.added) >= most {
		r.added = map[string]time.Time{}
	}
	r.added[gist(err)] = time.Now()
}

// size returns how many errors are still remembered. After a new error the policy waits to see whether a signal to stop
// has caused it, but not if the model has had many different errors.
func (r *recentErrors) size() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.added, func(_ string, added time.Time) bool { return time.Since(added) >= recentFor })
	return len(r.added)
}
