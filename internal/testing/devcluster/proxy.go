//go:build unix

package devcluster

import (
	"bytes"
	"context"
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// This file lets a test break or stall one reply of a real server, to check that a client notices and tries again. The
// proxy knows no protocol: it takes each chunk that it reads from the server for a reply.

// A Proxy passes TCP connections from a loopback address on to one server, and can spoil a reply on its way back.
type Proxy struct {
	Address string // for clients to connect to

	server string
	trap   atomic.Pointer[Trap] // nil while none is set
}

// A Trap spoils one reply. The client gets the first half of it, and nothing more on that connection.
type Trap struct {
	// Request, if set, limits the trap to connections that have carried this text since the trap was set.
	Request string
	// Skip is how many replies pass first.
	Skip int
	// Stall leaves the connection open and silent, for as long as the client waits. Otherwise it is broken at once.
	Stall bool

	replies      atomic.Int64
	sprung, over atomic.Bool
}

// Sprung reports whether the trap has caught a reply.
func (t *Trap) Sprung() bool { return t.sprung.Load() }

// Over reports whether the connection that the trap caught has ended.
func (t *Trap) Over() bool { return t.over.Load() }

// NewProxy starts a proxy in front of a server, until the test ends.
func NewProxy(t testing.TB, server string) *Proxy {
	t.Helper()
	ctx := t.Context()
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	p := &Proxy{Address: listener.Addr().String(), server: server}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go p.serve(ctx, client)
		}
	}()
	return p
}

// Set sets a trap in place of any that has not sprung. Nil sets none.
func (p *Proxy) Set(trap *Trap) { p.trap.Store(trap) }

// serve passes one connection on, until either side ends it.
func (p *Proxy) serve(ctx context.Context, client net.Conn) {
	server, err := new(net.Dialer).DialContext(ctx, "tcp", p.server)
	if err != nil {
		_ = client.Close()
		return
	}
	hangUp := func() {
		_ = client.Close()
		_ = server.Close()
	}
	defer context.AfterFunc(ctx, hangUp)()

	var matched atomic.Pointer[Trap] // The trap whose request this connection has carried.
	var caught *Trap                 // The trap that has sprung on this connection. No reply passes after that.
	var directions sync.WaitGroup
	directions.Go(func() {
		defer hangUp()
		eachChunk(client, func(chunk []byte) {
			if trap := p.trap.Load(); trap != nil && bytes.Contains(chunk, []byte(trap.Request)) {
				matched.Store(trap)
			}
			_, _ = server.Write(chunk) // the other direction sees a broken connection too
		})
	})
	directions.Go(func() {
		eachChunk(server, func(chunk []byte) {
			if caught != nil {
				return
			}
			if trap := matched.Load(); p.springs(trap, chunk) {
				caught = trap
				chunk = chunk[:len(chunk)/2]
			}
			_, _ = client.Write(chunk)
			if caught != nil && !caught.Stall {
				hangUp()
			}
		})
		// A server may close the connection after its reply, and a stalled client must not hear even that.
		if caught == nil {
			hangUp()
		}
	})
	directions.Wait()
	if caught != nil {
		caught.over.Store(true)
	}
}

// springs reports whether a trap, which may be nil, catches a chunk from the server. A trap springs only once.
func (p *Proxy) springs(trap *Trap, chunk []byte) bool {
	const longestPing = 40 // bytes, in the protocols of NATS and gRPC; a ping is no reply
	if trap == nil || len(chunk) <= longestPing || trap.replies.Add(1) <= int64(trap.Skip) {
		return false
	}
	if !p.trap.CompareAndSwap(trap, nil) {
		return false
	}
	trap.sprung.Store(true)
	return true
}

// eachChunk calls f with whatever arrives on a connection, until it ends.
func eachChunk(conn net.Conn, f func([]byte)) {
	buffer := make([]byte, 32<<10)
	for {
		n, err := conn.Read(buffer)
		if err != nil {
			return
		}
		f(buffer[:n])
	}
}
