// Package plain runs a plain program, which is one that is started anew for each simulation. Such a program gets its
// arguments on its command line or in templates, and its random inputs in files. It prints its outputs, or writes them
// to files.
package plain

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/task"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
	"github.com/simsweep/simsweep/internal/text"
)

// NeedsDraws reports whether a program with the given signature gets a file of draws for an input.
// An unknown of a calibration is a single number, which goes on the command line.
func NeedsDraws(signature argument.Signature, input *part.Sampler) bool {
	return input.Unknown == nil && signature.Names(input.Name)
}

// A Simulation is one start of a plain program.
type Simulation struct {
	// Command is the path of the program to start, followed by its arguments as the user wrote them.
	Command []string
	// UsersDir is the user's folder from which the paths in those arguments start.
	UsersDir string
	// Arguments are the values that the cell gives its simulator, and Task says which simulation this is.
	Arguments *argument.Set
	Task      task.Task
	// Draws is the number of lines in each file of draws.
	Draws int
	// SeedWord, unless it is empty, takes the place of the seed. A trial learns so whether the program reads its seed.
	SeedWord string
	// Deck is what the simulation's folder holds when the program starts.
	Deck Deck
	// The program's outputs are found by Patterns, or else are the content of OutputFile, or else the last line that
	// it prints.
	Patterns   []Pattern
	OutputFile string
	// Written are the paths of the files that the program is known to write. Such a file is never given to it as a
	// link, through which it would change another copy.
	Written []string
	Timeout time.Duration
	// Echo, unless it is nil, is given all that the program prints.
	Echo io.Writer
	// Start, unless it is nil, takes the place of [process.Start].
	Start process.Starter
}

// Run starts the program in a new folder of the workspace, waits for its end, and stores its outputs in the task.
func (s Simulation) Run(ctx context.Context, w *workspace.Workspace, out output.Writer) error {
	setup, err := s.prepare(ctx, w)
	if err != nil {
		return err
	}
	// If a pattern searches what the program prints, all of that is kept in a file. Otherwise the last line is enough.
	var printed *spool
	if slices.ContainsFunc(s.Patterns, func(p Pattern) bool { return p.File == "" }) {
		if printed, err = newSpool(filepath.Join(w.Path, "printed")); err != nil {
			return err
		}
		defer printed.remove()
		setup.Stdout = printed
	}
	if s.Start == nil {
		s.Start = process.Start
	}
	p, err := s.Start(setup)
	if err != nil {
		return err
	}
	defer p.Close()
	lastLine, err := p.Finish(ctx, s.Timeout)
	if err != nil {
		return err
	}
	fields, err := s.readOutputs(setup.Dir, lastLine, printed)
	if fault.Is[fault.NotFound](err) {
		return fmt.Errorf("%w; %s", err, describeEnd(p.Transcript()))
	}
	if err != nil {
		return err
	}
	return out.StoreFields(s.Task, fields)
}

// prepare fills the simulation's folder, and returns how to start its program.
func (s Simulation) prepare(ctx context.Context, w *workspace.Workspace) (process.Setup, error) {
	// What an earlier simulation has written must not reach this one.
	if err := w.Restore(ctx); err != nil {
		return process.Setup{}, fault.Transient{Err: err}
	}
	values, err := s.prepareValues(w.Scratch())
	if err != nil {
		return process.Setup{}, err
	}
	// A value that could change the meaning of a script is passed in a variable of the environment. The protector
	// collects those.
	var texts protector
	if err := s.layOutDeck(ctx, w, values, &texts); err != nil {
		return process.Setup{}, err
	}
	command, err := s.fillCommand(w, values, &texts)
	return process.Setup{
		Command: command, Dir: w.Scratch(), Workspace: w,
		Defaults: process.RepeatableDefaults(), Variables: texts.environment, Echo: s.Echo,
	}, err
}

// readOutputs returns the paths and values that [output.Writer.StoreFields] takes. Printed has the program's standard
// output if a pattern needs that, and is otherwise nil.
func (s Simulation) readOutputs(folder string, lastLine []byte, printed *spool) ([]string, error) {
	switch {
	case s.Patterns != nil:
		return findOutputs(s.Patterns, folder, printed)
	case s.OutputFile == "":
		return parseAnswer(lastLine, "")
	}
	answer, err := os.ReadFile(filepath.Join(folder, s.OutputFile))
	if err != nil {
		return nil, fmt.Errorf("the simulator left no file %s", s.OutputFile)
	}
	return parseAnswer(answer, s.OutputFile)
}

// describeEnd quotes the end of what a program has printed, which mostly says why an output is not there.
func describeEnd(transcript string) string {
	const length = 500
	end := strings.TrimSpace(string(text.Decode([]byte(transcript))))
	if end == "" {
		return "it printed nothing"
	}
	return fmt.Sprintf("its log ends %q", strings.ToValidUTF8(end[max(len(end)-length, 0):], ""))
}

// prepareValues returns what each placeholder stands for. For an input that is the name of a file of draws, which it
// writes into the folder.
func (s Simulation) prepareValues(folder string) (map[string]json.RawMessage, error) {
	call, seed := s.Task.Call, s.Task.Seed()
	values := s.Arguments.ParametersOf(call)
	for _, v := range s.Arguments.Variables {
		values[v.Name] = v.AppendJSON(nil, call.X)
	}
	values[argument.Seed] = strconv.AppendUint(nil, uint64(seed), 10)
	if s.SeedWord != "" {
		values[argument.Seed] = []byte(s.SeedWord)
	}
	signature := SignatureOf(s.Command, s.Deck.Templates...)
	for i := range s.Arguments.Model.Samplers {
		input := &s.Arguments.Model.Samplers[i]
		if !NeedsDraws(signature, input) {
			continue
		}
		file := input.Name + ".draws"
		values[input.Name] = []byte(file)
		// The input's position and the seed choose its stream of random numbers.
		draws := argument.Draws(input, i, call.Theta, seed, s.Draws)
		if err := os.WriteFile(filepath.Join(folder, file), draws, 0o666); err != nil {
			return nil, fault.OfMachine(err)
		}
	}
	return values, nil
}
