// Package plain runs a plain program, which is one that is started anew for each simulation. Such a program gets its
// arguments on its command line, and its random inputs in files. It prints its outputs, or writes them to a file.
package plain

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/task"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// placeholder matches {NAME} in a program's argument. Its group is NAME.
var placeholder = regexp.MustCompile(`\{([\pL_][\pL\pN_]*)\}`)

// SignatureOf returns the names of the placeholders in a command's arguments.
func SignatureOf(command []string) (names argument.Signature) {
	for _, match := range placeholder.FindAllStringSubmatch(strings.Join(command[1:], " "), -1) {
		names = append(names, match[1])
	}
	return names
}

// NeedsDraws reports whether a program with the given signature gets a file of draws for an input.
// An unknown of a calibration is a single number, which goes on the command line.
func NeedsDraws(signature argument.Signature, input *part.Sampler) bool {
	return input.Unknown == nil && slices.Contains(signature, input.Name)
}

// A Simulation is one start of a plain program.
type Simulation struct {
	// Command is the path of the program to start, followed by its arguments as the user wrote them.
	Command []string
	// UsersDir is the user's folder from which the paths in those arguments start.
	UsersDir  string
	Arguments *argument.Set
	Task      task.Task
	// Draws is the number of lines in each file of draws.
	Draws int
	// SeedWord, unless it is empty, takes the place of the seed. A trial learns so whether the program reads its seed.
	SeedWord string
	// OutputFile is the file in which the program leaves its outputs. If it is empty, they are the last line printed.
	OutputFile string
	Timeout    time.Duration
	// Echo, unless it is nil, is given all that the program prints.
	Echo io.Writer
}

// Run starts the program in an empty folder of the workspace, waits for its end, and stores its outputs in the task.
func (s Simulation) Run(ctx context.Context, w *workspace.Workspace, out output.Writer) error {
	// What an earlier simulation has written must not reach this one.
	if err := w.Restore(ctx); err != nil {
		return fault.Transient{Err: err}
	}
	folder := w.Scratch()
	values, err := s.prepareValues(folder)
	if err != nil {
		return err
	}
	p, err := process.Start(process.Setup{
		Command: s.fillCommand(w, values), Dir: folder, Workspace: w,
		Defaults: process.RepeatableDefaults(), Echo: s.Echo,
	})
	if err != nil {
		return err
	}
	defer p.Close()
	answer, err := p.Finish(ctx, s.Timeout)
	if err != nil {
		return err
	}
	if s.OutputFile != "" {
		if answer, err = os.ReadFile(filepath.Join(folder, s.OutputFile)); err != nil {
			return fmt.Errorf("the simulator left no file %s", s.OutputFile)
		}
	}
	fields, err := parseAnswer(answer, s.OutputFile)
	if err != nil {
		return err
	}
	return out.StoreFields(s.Task, fields)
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
	signature := SignatureOf(s.Command)
	for i := range s.Arguments.Model.Samplers {
		input := &s.Arguments.Model.Samplers[i]
		if !NeedsDraws(signature, input) {
			continue
		}
		file := input.Name + ".draws"
		values[input.Name] = []byte(file)
		draws := argument.Draws(input, i, call.Theta, seed, s.Draws)
		if err := os.WriteFile(filepath.Join(folder, file), draws, 0o666); err != nil {
			return nil, fault.OfMachine(err)
		}
	}
	return values, nil
}

// fillCommand returns the command with its placeholders replaced by their values.
func (s Simulation) fillCommand(w *workspace.Workspace, values map[string]json.RawMessage) []string {
	valueOf := func(match string) string { return argument.Word(values[strings.Trim(match, "{}")]) }
	command := []string{s.Command[0]}
	for _, word := range s.Command[1:] {
		// The program starts in an empty folder, so a relative path to a file of the user's would lead nowhere.
		// The output file is the exception, even if a run by hand has left one of that name in the user's folder.
		prefix, file := paths.InArgument(word, s.UsersDir)
		if file != "" && !filepath.IsAbs(file) && path.Clean(file) != path.Clean(s.OutputFile) {
			word = prefix + w.CopyOf(paths.Within(s.UsersDir, file))
		}
		command = append(command, placeholder.ReplaceAllStringFunc(word, valueOf))
	}
	return command
}
