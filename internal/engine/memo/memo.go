// Package memo computes a value once for all who want it, and keeps it while there is room.
package memo

import (
	"container/list"
	"context"
	"sync"
)

// A Cache holds values by name. The zero value is empty.
type Cache struct {
	mu      sync.Mutex
	entries map[string]*list.Element
	recent  list.List
	size    int
}

type entry struct {
	name  string
	size  int
	ready chan struct{}
	value any
	ok    bool
}

// Get returns the named value, computing it if need be. An error is not kept:
// those who were waiting then compute for themselves. The values used longest
// ago make way once sizes sum to more than room, but never the newest.
func Get[T any](ctx context.Context, c *Cache, name string, size, room int, compute func() (T, error)) (value T, err error) {
	for {
		e, mine := c.enter(name, size, room)
		if mine {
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

func (c *Cache) enter(name string, size, room int) (_ *entry, mine bool) {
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
	for c.size > room && c.recent.Len() > 1 {
		c.remove(c.recent.Back())
	}
	return e, true
}

func (c *Cache) remove(at *list.Element) {
	e := c.recent.Remove(at).(*entry)
	delete(c.entries, e.name)
	c.size -= e.size
}

func (c *Cache) settle(e *entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if at := c.entries[e.name]; !e.ok && at != nil && at.Value == e {
		c.remove(at)
	}
	close(e.ready)
}
