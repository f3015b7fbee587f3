//go:build unix

package devcluster

import "testing"

// This file ties a cluster's life to that of a test.

// ForTest returns a cluster in a temporary folder, with none of its servers
// started. It builds them if need be, and kills them when the test ends. Under make quick the test is left out.
func ForTest(t testing.TB) *Cluster {
	t.Helper()
	if testing.Short() {
		t.Skip("it starts servers")
	}
	// The make target tools builds the servers.
	bin, err := Build("tools")
	if err != nil {
		t.Fatal(err)
	}
	c, err := New(bin, t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Kill)
	return c
}

// Kill kills the servers.
func (c *Cluster) Kill() {
	for _, p := range []*Process{c.Temporal, c.NATS, c.S3} {
		p.Kill()
	}
}
