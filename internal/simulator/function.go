package simulator

import (
	"bytes"
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"math"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// A function is called by a runner, to which we write one line for each batch:
//
//	{"parameters": {…}, "calls": [{"variables": {…}, "inputs": {…}, "seeds": […]}, …]}
//
// Its own lines start with a mark, and have fields between tabs. The first is one of
//
//	takes    the function's parameters, with = after those that have defaults and ... for any others
//	has      the file's functions, which lack the one that is wanted
//	outputs  names and numbers in turn, of the next simulation
//	error    what went wrong, which ends a batch
var (
	//go:embed runner.py
	pythonRunner string
	//go:embed runner.R
	rRunner string
)

const mark = '\x1e'

// A Mistake is an error that every simulation would meet, such as a wrong argument or a file that cannot be loaded.
type Mistake struct {
	Err error
	// OfMachine tells that another machine may not have it, as with a package that is not installed.
	OfMachine bool
}

func (m *Mistake) Error() string { return m.Err.Error() }

// Is makes a mistake of this machine a reason to leave the work to others.
func (m *Mistake) Is(target error) bool { return m.OfMachine && target == part.ErrUnavailable }

func mistakef(format string, args ...any) error { return &Mistake{Err: fmt.Errorf(format, args...)} }

// startFunction starts a runner, and waits until it has loaded the function.
func (p *program) startFunction(ctx context.Context, m *Simulator) (*process, error) {
	if err := p.checkFiles(m); err != nil {
		return nil, err
	}
	file := within(p.dir, p.launch.file)
	s := setup{dir: p.dir, echo: p.programs.Echo, environment: repeatable()}
	if p.byFlag {
		s.dir = filepath.Dir(file)
	}
	if s.echo == nil {
		s.scratch = mirror(s.dir)
		s.dir = cmp.Or(s.scratch, s.dir)
	}
	if p.launch.kind == python {
		s.command = append(slices.Clip(p.command), "-c", pythonRunner, file, p.launch.function)
	} else { // Rscript garbles a long expression
		s.command = append(slices.Clip(p.command), "-e", `eval(str2expression(Sys.getenv("SIMSWEEP_RUNNER")))`)
		s.environment = append(s.environment, "SIMSWEEP_RUNNER="+rRunner, "SIMSWEEP_FILE="+file, "SIMSWEEP_FUNCTION="+p.launch.function)
	}
	started, err := start(s)
	if err != nil {
		return nil, err
	}
	if err := started.greet(ctx, p.launch, m.patience(p.launch.kind)); err != nil {
		started.close()
		return nil, err
	}
	return started, nil
}

// repeatable returns the settings under which a simulation gives the same result in every process, and takes one core.
func repeatable() []string {
	return []string{"PYTHONHASHSEED=0", "PYTHONDONTWRITEBYTECODE=1", "PYTHONUTF8=1", "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1"}
}

var notInstalled = regexp.MustCompile(`ModuleNotFoundError|ImportError|there is no package called`)

// greet reads the runner's first line.
func (p *process) greet(ctx context.Context, l launch, patience time.Duration) error {
	const leastPatience = time.Minute // loading may take far longer than a simulation
	w := p.watch(ctx, max(patience, leastPatience))
	defer w.stop()
	fields, err := p.readMarked()
	switch {
	case err != nil:
		return p.explain(ctx, err, w)
	case fields[0] == "takes":
		p.takes = fields[1:]
		return nil
	case fields[0] == "has" && len(fields) > 1:
		return mistakef("%s has no function %s; %s", path.Base(l.file), l.function, key.Suggest(l.function, fields[1:]))
	case fields[0] == "has":
		return mistakef("%s has no function %s", path.Base(l.file), l.function)
	}
	said := text.Clip(strings.Join(fields[1:], " "), longestError)
	mistake := &Mistake{Err: fmt.Errorf("%s cannot be loaded: %s", path.Base(l.file), said), OfMachine: notInstalled.MatchString(said)}
	if mistake.OfMachine {
		mistake.Err = fmt.Errorf("%w; install it for %s, or name another model.interpreter", mistake.Err, p.cmd.Path)
	}
	return mistake
}

const longestError = 1000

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

// askFunction has a runner do tasks, and returns how many it did.
func (p *process) askFunction(ctx context.Context, m *Simulator, k kind, tasks []task) (done int, _ error) {
	if p.checked != m {
		if err := m.checkArguments(p.takes); err != nil {
			return 0, err
		}
		p.checked = m
	}
	p.request = m.appendBatch(p.request[:0], tasks)
	if k == rScript {
		p.request = append(asR(p.request), '\n')
	}
	w := p.watch(ctx, m.patience(k))
	defer w.stop()
	defer p.send()()
	for _, t := range tasks {
		fields, err := p.readMarked()
		if err != nil {
			return done, p.explain(ctx, err, w)
		}
		if fields[0] != "outputs" {
			return done, mishap{errors.New(text.Clip(strings.Join(fields[1:], " "), longestError))}
		}
		if err := m.storeFields(t, fields[1:]); err != nil {
			p.close() // it is in the middle of a batch
			return done, err
		}
		done++
		w.renew(m.patience(k))
	}
	return done, nil
}

// storeFields keeps a simulation's outputs, which are names and numbers in turn.
func (m *Simulator) storeFields(t task, fields []string) error {
	t.blank()
	for i := 0; i+1 < len(fields); i += 2 {
		name := fields[i]
		value, err := strconv.ParseFloat(fields[i+1], 64)
		switch {
		case err == nil || errors.Is(err, strconv.ErrRange):
			m.store(t.call, t.first, name, value)
		case name == ownValue && len(fields) == 2:
			return errors.New("the function returned neither a number nor a map of named numbers")
		default:
			m.programs.tell(fmt.Sprintf("warning: the simulator's output %s is not a number, and is left out", text.Clip(name, 60)))
		}
	}
	return nil
}

// appendBatch appends the line that asks for tasks. Those at one decision and θ go together.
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
		case last != nil && slices.Equal(last.X, c.X) && slices.Equal(last.Theta, c.Theta):
			line = append(line, ',')
		case last != nil:
			line = append(line, "]},"...)
			fallthrough
		default:
			line = m.variables.AppendJSON(append(line, `{"variables":`...), c.X)
			line = m.appendInputs(append(line, `,"inputs":`...), c.Theta)
			line = append(line, `,"seeds":[`...)
		}
		line = strconv.AppendUint(line, uint64(t.seed()), 10)
		last = c
	}
	return append(line, "]}]}\n"...)
}
