package simulator

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// received holds the programs that were sent with studies, each in a temporary folder of its own.
type received struct {
	mu       sync.Mutex
	programs map[string]*sentProgram // by bundle and launch
}

type sentProgram struct {
	program *program
	folder  *workspace.Temporary
	used    atomic.Bool // since it was last looked at
}

// sentLife is about how long an unused program is kept. Every edit to a simulator sends a new one.
const sentLife = 5 * time.Minute

// MayBeSent reports whether a simulator that was sent with the study should run in place of any that
// the operator has named. The operator's is kept unless it is plainly not the study's.
func (m *Simulator) MayBeSent() bool {
	p := m.programs.find(m)
	switch {
	case m.launch.kind == "":
		return false
	case p == nil:
		return true
	}
	return m.name == usualName && p.launch.kind != m.launch.kind || p.checkFiles(m) != nil
}

// Receive has the simulator run from a bundle, which the caller has checked. Unpack
// writes it into a folder, and is called unless this process has it already. Call Receive before each slice.
func (m *Simulator) Receive(id string, unpack func(dir string) error) error {
	r := &m.programs.received
	name := id + m.launch.String()
	r.mu.Lock()
	defer r.mu.Unlock()
	sent := r.programs[name]
	if sent != nil && sent.program.checkFiles(m) != nil { // a cleaner has been at it
		delete(r.programs, name)
		sent.remove()
		sent = nil
	}
	if sent == nil {
		var err error
		sent, err = m.programs.unpack(m.launch, unpack)
		if err != nil {
			return err
		}
		r.programs[name] = sent
		r.expire(name, sent)
	}
	sent.used.Store(true)
	m.sent.Store(sent)
	return nil
}

// unpack makes a program of the files that a function writes into a folder.
func (ps *Programs) unpack(l launch, write func(dir string) error) (*sentProgram, error) {
	folder, err := workspace.NewTemporary()
	if err != nil {
		return nil, fmt.Errorf("a simulator that is sent needs a temporary folder that can be written: %w", err)
	}
	sent := &sentProgram{folder: folder}
	dir := filepath.Join(folder.Path, "sent")
	err = os.MkdirAll(dir, 0o700)
	if err == nil {
		err = write(dir)
	}
	if err == nil {
		sent.program, err = ps.newProgram(l, dir)
	}
	if err != nil {
		folder.Remove()
		return nil, err
	}
	sent.program.isSent = true
	return sent, nil
}

// expire removes a program once it has gone unused for a whole sentLife.
func (r *received) expire(name string, sent *sentProgram) {
	time.AfterFunc(sentLife, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if sent.used.Swap(false) || len(sent.program.turns) > 0 {
			r.expire(name, sent)
			return
		}
		if r.programs[name] == sent {
			delete(r.programs, name)
		}
		go sent.remove()
	})
}

func (s *sentProgram) remove() {
	s.program.programs.sessions.retire(func(idle *session) bool { return idle.program == s.program })
	s.program.workspaces.Close()
	s.folder.Remove()
}

// program returns what runs the simulator, or nil.
func (m *Simulator) program() *program {
	if sent := m.sent.Load(); sent != nil {
		sent.used.Store(true)
		return sent.program
	}
	return m.programs.find(m)
}
