// Package memo is a least-recently-used cache that computes each value only once, however many goroutines want it.
//
// It differs from the usual caching libraries in two ways that the engine needs. The newest value is always kept, even
// if it is larger than the whole cache, so that a large table of data is not read again for every block. And a failure
// is not shared with those who were waiting, because it may only mean that the first caller's study was cancelled. The
// engine keeps its open studies, its built cells and its tables of data in such caches.
package memo

import (
	"container/list"
	"context"
	"sync"
)

// A Cache holds values by name. Its zero value is an empty cache, which is safe for concurrent use.
type Cache struct {
	mu      sync.Mutex
	entries map[string]*list.Element
	recent  list.List // The entries, with the most recently used at the front.
	size    int       // The sum of the entries' sizes.
}

type entry struct {
	name  string
	size  int
	ready chan struct{} // It is closed when the computation has ended.
	value any
	ok    bool // The computation succeeded.
}

// Get returns the value of the given name.
// It calls compute if the cache lacks the value and nobody else is computing it.
// If somebody else's computation fails, it tries again itself.
//
// Size is the value's size, and room is the most that the sizes in the cache may add up to, in any one unit.
func Get[T any](
	ctx context.Context, c *Cache, name string, size, room int, compute func() (T, error),
) (value T, err error) {
	for {
		e, isNew := c.enter(name, size, room)
		if isNew {
			// This is deferred so that those who wait are woken even if compute panics.
			defer c.settle(e)
			value, err = compute()
			e.value, e.ok = value, err == nil
			return value, err
		}
		select {
		case <-e.ready:
			if e.ok {
				return e.value.(T), nil
			}
		case <-ctx.Done():
			return value, ctx.Err()
		}
	}
}

// enter returns the entry of a name, and marks it as the most recently used. If there is none, it adds one and makes
// room for it. The caller must then compute the value, and call settle.
func (c *Cache) enter(name string, size, room int) (_ *entry, isNew bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if at := c.entries[name]; at != nil {
		c.recent.MoveToFront(at)
		return at.Value.(*entry), false
	}
	if c.entries == nil {
		c.entries = map[string]*list.Element{}
	}
	e := &entry{name: name, size: size, ready: make(chan struct{})}
	c.entries[name], c.size = c.recent.PushFront(e), c.size+size
	c.shrinkTo(room)
	return e, true
}

// Resize corrects the size of a value, for a caller that learns it only by computing the value.
func (c *Cache) Resize(name string, size, room int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if at := c.entries[name]; at != nil {
		e := at.Value.(*entry)
		c.size += size - e.size
		e.size = size
		c.shrinkTo(room)
	}
}

// shrinkTo removes the least recently used entries until the rest fit in the room, or only one is left.
func (c *Cache) shrinkTo(room int) {
	for c.size > room && c.recent.Len() > 1 {
		c.remove(c.recent.Back())
	}
}

func (c *Cache) remove(at *list.Element) {
	e := c.recent.Remove(at).(*entry)
	delete(c.entries, e.name)
	c.size -= e.size
}

// settle wakes those who wait for an entry. It first removes the entry if its computation failed or panicked.
func (c *Cache) settle(e *entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	// The entry may have been evicted meanwhile, and the name may now be that of another computation.
	if at := c.entries[e.name]; !e.ok && at != nil && at.Value == e {
		c.remove(at)
	}
	close(e.ready)
}
