package simulator

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// CheckSendable returns an error if the simulator is run by a program in dir that workers would not get.
func (m *Simulator) CheckSendable(dir string) error {
	words, err := m.launch.words(dir)
	if err != nil || filepath.IsAbs(words[0]) || filepath.Base(words[0]) == words[0] {
		return nil //nolint:nilerr // It names no program of the study's folder.
	}
	program := filepath.Clean(words[0])
	inEnvironment := isInstalled(within(dir, program))
	if inEnvironment || m.launch.kind.isFunction() && !m.isListed(filepath.ToSlash(program)) {
		return fmt.Errorf("is run by %s, which is not sent to the workers; name a program that they have, such as python3, and install its packages there",
			text.Printable(words[0]))
	}
	return nil
}

// TryAsSent simulates some cells, which all launch the same simulator, both in the study's folder and with only the study's files,
// as a worker would. It returns an error that names the missing files if the two differ, and otherwise any warnings.
// Seconds is how long a simulation took in the trial, and unsent are the further files that it read there.
func (t Trier) TryAsSent(
	ctx context.Context, cells []*study.Cell, seconds float64, unsent []string,
) (warnings []string, _ error) {
	m := modelOf(cells[0])
	p := m.programs.find(m)
	if p.byFlag || !m.staysInside() { // which signing tells of
		return nil, nil
	}
	if seconds > slow.Seconds() && unsent == nil && p.unsent(ctx, m) == nil { // nothing suggests that more would be learnt
		return nil, nil
	}
	sent, err := m.programs.unpack(m.launch, func(dir string) error { return p.copyStudysFiles(ctx, m, dir) })
	if err != nil {
		return nil, err
	}
	defer sent.remove()
	patience := 2*slow + time.Duration(4*seconds*float64(time.Second)) // another cell may take for ever
	for i, c := range cells {
		limited, cancel := context.WithTimeout(ctx, patience)
		home, err := t.take(limited, c, i, 1)
		cancel()
		if err != nil { // which is for the trial or the study to judge
			break
		}
		count := max(int(min(checkTime/max(home.took, 1), mostChecked)), 1)
		if err := t.compareAsSent(ctx, c, sent, home, i, count); err != nil {
			return nil, fmt.Errorf("%w; %s", err, p.adviceOn(text.Distinct(slices.Concat(unsent, p.unsent(ctx, m)))))
		}
		if home.took > slow {
			break
		}
	}
	// The simulator has done as well without those files. That settles it for a secret, which gives access and no data.
	// But any other file may matter on a seed or at a decision that has not been tried.
	isSecret := func(name string) bool { return secret.InFile(within(p.dir, name)) != "" }
	unsent = slices.DeleteFunc(slices.Clone(unsent), isSecret)
	if len(unsent) > 0 {
		warnings = append(warnings, "the simulator reads files that are not sent to the workers; "+p.adviceOn(unsent))
	}
	return warnings, ctx.Err()
}

func (m *Simulator) staysInside() bool {
	for file := range m.files {
		if !filepath.IsLocal(file) {
			return false
		}
	}
	return true
}

// copyStudysFiles does for a trial what unpacking a bundle does on a worker.
func (p *program) copyStudysFiles(ctx context.Context, m *Simulator, dir string) error {
	for file, path := range p.ownFiles(m) {
		info, err := os.Stat(path)
		if err != nil {
			return err
		}
		to := within(dir, file)
		if err := os.MkdirAll(filepath.Dir(to), 0o700); err != nil {
			return err
		}
		if err := workspace.CopyFile(ctx, path, to, info); err != nil {
			return err
		}
	}
	return nil
}

// compareAsSent returns an error if so many simulations give other results as sent. Home is the first of them, in the study's folder.
func (t Trier) compareAsSent(ctx context.Context, c *study.Cell, sent *sentProgram, home sample, seed, count int) (err error) {
	if count > 1 {
		home, err = t.take(ctx, c, seed, count)
		if err != nil {
			return ctx.Err()
		}
	}
	m := modelOf(c)
	m.sent.Store(sent)
	away, err := t.take(ctx, c, seed, count)
	m.sent.Store(nil)
	if err != nil {
		return fmt.Errorf("fails with only the files that are sent to the workers (%w)", err)
	}
	if away.equals(home) {
		return nil
	}
	m.programs.sessions.retire(func(*session) bool { return true })                   // it may differ from one process to the next
	if again, err := t.take(ctx, c, seed, count); err != nil || !again.equals(home) { // it differs from itself too
		return ctx.Err()
	}
	here, there := home.firstDifference(away)
	return errors.New("gives " + here + " here, but " + there + " with only the files that are sent to the workers")
}

// firstDifference words the first output in which two samples differ.
func (s sample) firstDifference(other sample) (own, others string) {
	for i := range min(len(s.values), len(other.values)) {
		if !isSame(s.values[i], other.values[i]) {
			return fmt.Sprintf("%s = %.6g", s.names[i], s.values[i]), fmt.Sprintf("%.6g", other.values[i])
		}
	}
	return "one answer", "another"
}

// unsent returns the files beside the study's own that the simulator has read, or where that cannot be told, that it mentions.
func (p *program) unsent(ctx context.Context, m *Simulator) (names []string) {
	_ = p.withSession(ctx, m, func(s *session) error { // without a session there are none to name
		names = s.files.FurtherFiles()
		return nil
	})
	return names
}

// adviceOn says what to do about the files that the simulator uses, and that are not sent.
func (p *program) adviceOn(unsent []string) string {
	const most = 8
	if len(unsent) == 0 {
		return "add those that it reads to model.files"
	}
	var advice, addable []string
	for _, name := range unsent {
		switch reason := secret.InFile(within(p.dir, name)); {
		case reason != "":
			const cure = "give the workers what it holds in another way"
			advice = append(advice, fmt.Sprintf("%s %s and is never sent, so %s", name, reason, cure))
		case secret.MayBeIn(within(p.dir, name)):
			advice = append(advice, name+" may hold a secret, so it is sent only if model.files names it")
		case !filepath.IsLocal(name):
			advice = append(advice, "move "+name+" into the study's folder")
		default:
			addable = append(addable, name)
		}
	}
	if addable != nil {
		names := strings.Join(addable[:min(len(addable), most)], ", ")
		if len(addable) > most {
			names += fmt.Sprintf(" and %d more", len(addable)-most)
		}
		advice = append(advice, "add "+names+" to model.files")
	}
	return text.Printable(strings.Join(advice, "; "))
}
