package program

import (
	"context"

	"github.com/simsweep/simsweep/internal/simulator/runner"
)

// ForkWorks reports whether a simulation has succeeded in a fork.
func (p *Program) ForkWorks(c *Client) bool { return p.behaviourFor(c).forkWorks.Load() }

// WorstStateChange returns the worst change of state that the runner of a warm session has found.
func (p *Program) WorstStateChange(ctx context.Context, c *Client) (worst runner.StateChange, _ error) {
	err := p.lend(ctx, c, warmSession, false, func(s *session) { worst = s.audit.worst })
	return worst, err
}
