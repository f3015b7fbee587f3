package simulator

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/runner"
)

// A function is called by a runner, to which we write one line for each batch:
//
//	{"parameters": {…}, "calls": [{"variables": {…}, "inputs": {…}, "seeds": […]}, …]}
//
// The object may have these keys as well:
//
//	fork    each simulation gets a fork of the runner's process
//	marked  so many simulations, from the first, report the marks of their generators; see seeds.go
//	trial   those marks include the global generators, even if the function has not seeded them
//	new     the batch before was of another cell, so a thorough look at the function's state is worth while
//	twister R uses the Mersenne Twister whatever the model has chosen, as it did when the study began
//
// The runner's own lines start with a mark, and have fields between tabs. The first is one of
//
//	forks    that it can fork, before takes
//	takes    the function's parameters, with = after those that have defaults and ... for any others
//	has      the file's functions, which lack the one that is wanted
//	old      the version of a Python that is too old
//	marks    those of the next simulation, if it has any
//	state    how the function's state has changed, if it has, before the last line of a batch; see cleanstart.go
//	outputs  paths and numbers in turn, of the next simulation; see outputs.go
//	error    what went wrong, which ends a batch
var runners = runner.Scripts()

const mark = '\x1e'

// greet reads the runner's first line.
func (p *process) greet(ctx context.Context, l launch, patience time.Duration) error {
	const leastPatience = time.Minute // loading may take far longer than a simulation
	w := p.watch(ctx, max(patience, leastPatience))
	defer w.stop()
	fields, err := p.readMarked()
	if err == nil && fields[0] == "forks" {
		p.canFork = true
		fields, err = p.readMarked()
	}
	switch {
	case err != nil:
		return p.explain(ctx, err, w)
	case fields[0] == "takes":
		p.takes = fields[1:]
		return nil
	case fields[0] == "old":
		return ofMachine(fmt.Errorf("%s is Python %s, and a function needs 3.8 or later; name another model.interpreter",
			p.program, fields[len(fields)-1]))
	case fields[0] == "has" && len(fields) > 1:
		return mistakef("%s has no function %s; %s", path.Base(l.file), l.function, key.Suggest(l.function, fields[1:]))
	case fields[0] == "has":
		return mistakef("%s has no function %s", path.Base(l.file), l.function)
	}
	said := p.errorIn(fields)
	mistake := &Mistake{Err: fmt.Errorf("%s cannot be loaded: %s", path.Base(l.file), said), OfMachine: notInstalled.MatchString(said)}
	if mistake.OfMachine {
		mistake.Err = fmt.Errorf("%w; install it for %s, or name another model.interpreter", mistake.Err, p.program)
	}
	return mistake
}

// errorIn returns the text of a runner's error line.
func (p *process) errorIn(fields []string) string {
	const longest = 1000
	p.passOnTraceback()
	return excerpt(p.withUsersPaths(strings.Join(fields[1:], " ")), longest)
}

// readMarked returns the fields of the runner's next line. Other lines are the function's own.
func (p *process) readMarked() ([]string, error) {
	for {
		if err := p.readLine(math.MaxInt); err != nil {
			return nil, err
		}
		if p.line[0] == mark {
			return strings.Split(strings.TrimRight(string(p.line[1:]), "\r\n"), "\t"), nil
		}
		if len(bytes.TrimSpace(p.line)) > 0 {
			_, _ = p.stderr.Write(p.line)
		}
	}
}

// A manner says how a runner should do a batch.
type manner struct {
	forks    bool
	isCheck  bool          // its outputs are only compared, and not stored
	patience time.Duration // for one simulation
}

// A report is what a runner has told of its latest batch, besides the outputs.
type report struct {
	finding finding
	marks   []seedMarks // of the simulations that were asked for theirs
	// last is the answer about the last simulation, whether outputs or an error. It is nil if there was none.
	last []string
}

// askFunction has a runner do tasks, and returns how many it did.
func (p *process) askFunction(ctx context.Context, m *Simulator, k kind, tasks []task, how manner) (done int, _ error) {
	p.report = report{}
	isNewCell := p.checked != m
	if isNewCell {
		if err := m.checkArguments(p.takes); err != nil {
			return 0, err
		}
		p.checked = m
	}
	marked := m.marksWanted(len(tasks), how)
	p.request = m.appendBatch(p.request[:0], tasks)
	p.request = appendFlag(p.request, "fork", how.forks)
	p.request = appendFlag(p.request, "trial", m.watch != nil)
	p.request = appendFlag(p.request, "new", isNewCell)
	p.request = appendFlag(p.request, "twister", k == rScript && m.trial.Unguarded)
	if marked > 0 {
		p.request = strconv.AppendInt(append(p.request, `,"marked":`...), int64(marked), 10)
	}
	p.request = append(p.request, "}\n"...)
	if k == rScript {
		p.request = append(asR(p.request), '\n')
	}
	w := p.watch(ctx, how.patience)
	defer w.stop()
	defer p.send()()
	for _, t := range tasks {
		fields, marks, err := p.readSimulation()
		if err != nil {
			return done, p.explain(ctx, err, w)
		}
		if fields[0] != "outputs" {
			p.report.last = fields[:1] // its words may differ from one process to the next
			return done, mishap{errors.New(p.errorIn(fields))}
		}
		if !how.isCheck {
			if err := m.storeFields(t, fields[1:]); err != nil {
				p.close() // it is in the middle of a batch
				return done, err
			}
		}
		if done < marked {
			p.report.marks = append(p.report.marks, seedMarks{seed: t.seed(), marks: marks})
		}
		done++
		if done == len(tasks) {
			p.report.last = fields
		}
		w.renew(how.patience)
	}
	return done, nil
}

// readSimulation returns the fields of the next simulation's outputs or error, and any marks that come before them.
func (p *process) readSimulation() (fields, marks []string, err error) {
	for {
		fields, err = p.readMarked()
		switch {
		case err != nil:
			return nil, nil, err
		case fields[0] == "marks":
			marks = fields[1:]
		case fields[0] == "state":
			p.report.finding = findings[fields[len(fields)-1]]
		default:
			return fields, marks, nil
		}
	}
}

func appendFlag(line []byte, name string, isSet bool) []byte {
	if !isSet {
		return line
	}
	return append(line, `,"`+name+`":true`...)
}

// appendBatch appends the object that asks for tasks, and leaves it open. Those at one decision and θ go together.
func (m *Simulator) appendBatch(line []byte, tasks []task) []byte {
	line = append(line, `{"parameters":`...)
	if m.parameters == nil {
		line = append(line, "{}"...)
	}
	line = append(append(line, m.parameters...), `,"calls":[`...)
	var last *part.Call
	for _, t := range tasks {
		c := t.call
		switch {
		case last != nil && slices.Equal(last.X, c.X) && slices.Equal(last.Theta, c.Theta) && c.Conditions == nil:
			line = append(line, ',')
		case last != nil:
			line = append(line, "]},"...)
			fallthrough
		default:
			line = m.appendArguments(append(line, `{"variables":`...), c)
			line = argument.AppendInputs(append(line, `,"inputs":`...), m.description.Samplers, c.Theta)
			line = append(line, `,"seeds":[`...)
		}
		line = strconv.AppendUint(line, uint64(t.seed()), 10)
		last = c
	}
	return append(line, "]}]"...)
}
