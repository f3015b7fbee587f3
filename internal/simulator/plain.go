package simulator

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"math"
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
	"github.com/simsweep/simsweep/internal/simulator/workspace"
	"github.com/simsweep/simsweep/internal/text"
)

var placeholder = regexp.MustCompile(`\{([\pL_][\pL\pN_]*)\}`)

// takes lists the names that a plain program's arguments have places for.
func (p *program) takes() (names []string) {
	for _, match := range placeholder.FindAllStringSubmatch(strings.Join(p.command[1:], " "), -1) {
		names = append(names, match[1])
	}
	return names
}

// runPlain starts a plain program for one simulation, and waits for its end.
func (p *program) runPlain(ctx context.Context, m *Simulator, w *workspace.Workspace, t task) error {
	if err := m.checkArguments(p.takes()); err != nil {
		return err
	}
	if err := w.Restore(ctx); err != nil {
		return mishap{err}
	}
	folder := w.Scratch()
	command, err := p.fillIn(m, w, t, folder)
	if err != nil {
		return err
	}
	own, err := start(setup{command: command, dir: folder, files: w, echo: p.programs.Echo, environment: repeatable()})
	if err != nil {
		return err
	}
	defer own.close()
	last, err := own.finish(ctx, m.patience(plain))
	if err != nil {
		return err
	}
	if m.read != "" {
		last, err = os.ReadFile(filepath.Join(folder, m.read))
		if err != nil {
			return fmt.Errorf("the simulator left no file %s", m.read)
		}
	}
	return m.storePlain(t, last)
}

// fillIn returns the command of one simulation, and writes the draws that it names to the folder.
func (p *program) fillIn(m *Simulator, w *workspace.Workspace, t task, folder string) (command []string, _ error) {
	values := m.parametersIn(t.call)
	for _, v := range m.variables {
		values[v.Name] = v.AppendJSON(nil, t.call.X)
	}
	values[seedArgument] = strconv.AppendUint(nil, uint64(t.seed()), 10)
	for i, s := range m.description.Samplers {
		if !slices.Contains(p.takes(), s.Name) || s.Unknown != nil {
			continue
		}
		file := s.Name + ".draws"
		values[s.Name] = []byte(file)
		if err := os.WriteFile(filepath.Join(folder, file), argument.Draws(&s, i, t.call.Theta, t.seed(), cmp.Or(t.draws, m.draws)), 0o666); err != nil {
			return nil, ofMachine(err)
		}
	}
	command = p.commandIn(w)[:1]
	for _, word := range p.command[1:] {
		if prefix, file := fileIn(word, p.dir); file != "" && path.Clean(file) != path.Clean(m.read) && !filepath.IsAbs(file) {
			word = prefix + w.CopyOf(within(p.dir, file)) // the program starts elsewhere
		}
		command = append(command, placeholder.ReplaceAllStringFunc(word, func(place string) string {
			return asArgument(values[place[1:len(place)-1]])
		}))
	}
	return command, nil
}

// finish waits for a plain program to end, and returns the last line that it printed.
func (p *process) finish(ctx context.Context, patience time.Duration) (last []byte, _ error) {
	_ = p.stdin.Close()
	w := p.watch(ctx, patience)
	defer w.stop()
	for more := true; more; {
		more = p.readLine(math.MaxInt) == nil
		p.stderr.show(p.line)
		if len(bytes.TrimSpace(p.line)) > 0 {
			last = append(last[:0], p.line...)
		}
	}
	<-p.exited
	if !p.cmd.ProcessState.Success() {
		p.line = last
		return nil, p.explain(ctx, errSilent, w)
	}
	return last, nil
}

// storePlain keeps the outputs of a plain program: a number, a JSON object, or from a file a CSV table.
func (m *Simulator) storePlain(t task, answer []byte) error {
	answer = bytes.TrimSpace(text.Decode(answer))
	fields := []string{ownValue, asNumber(string(answer))}
	var ok bool
	switch {
	case bytes.HasPrefix(answer, []byte("{")):
		fields, ok = jsonFields("", withoutNaN(answer))
	case fields[1] == notANumber && m.read != "":
		fields, ok = csvFields(answer)
	default:
		ok = len(answer) > 0 && fields[1] != notANumber
	}
	switch {
	case ok:
		return m.storeFields(t, fields)
	case m.read != "":
		return quoting(fmt.Errorf("wrote %s, which is not a number, a JSON object, or CSV with names over rows of numbers", m.read), answer)
	}
	return quoting(errors.New("printed a last line that is neither a number nor a JSON object"), answer)
}

const notANumber = "?"

// asNumber returns a program's word as strconv reads a number, or notANumber.
func asNumber(word string) string {
	word = strings.TrimPrefix(strings.TrimSpace(word), "[1] ") // as R prints
	switch strings.ToLower(word) {
	case "", "null", "none", "na", `"na"`, `"nan"`:
		return "nan"
	case `"inf"`, `"+inf"`, `"infinity"`, `"+infinity"`, "1.#inf":
		return "inf"
	case `"-inf"`, `"-infinity"`, "-1.#inf":
		return "-inf"
	case "true":
		return "1"
	case "false":
		return "0"
	}
	if _, err := strconv.ParseFloat(word, 64); err != nil && !errors.Is(err, strconv.ErrRange) {
		return notANumber
	}
	return word
}

// jsonFields returns the names and numbers in a JSON value, in turn, and whether it is valid.
func jsonFields(name string, value json.RawMessage) (fields []string, ok bool) {
	var items []json.RawMessage
	if members, isObject := membersOf(value); isObject {
		for _, member := range members {
			own, _ := jsonFields(strings.TrimPrefix(name+byKey, byKey)+member.name, member.value)
			fields = append(fields, own...)
		}
		return fields, true
	}
	isOther := func(item json.RawMessage) bool { return asNumber(string(item)) == notANumber }
	switch {
	case json.Unmarshal(value, &items) != nil || items == nil:
		return []string{name, asNumber(string(value))}, json.Valid(value)
	case len(items) == 1: // as R writes a number
		return jsonFields(name, items[0])
	case !slices.ContainsFunc(items, isOther):
		return []string{name, strings.TrimSpace(strings.TrimSuffix(string(bytes.TrimSpace(value)), "]"))}, true
	case len(items) > part.MostItemColumns:
		return []string{name, notANumber}, true
	}
	for i, item := range items {
		own, _ := jsonFields(name+byPosition+strconv.Itoa(i+1), item)
		fields = append(fields, own...)
	}
	return fields, true
}

// csvFields is jsonFields for a table of names over rows of numbers, or of a name and a number in each row.
func csvFields(content []byte) (fields []string, ok bool) {
	reader := csv.NewReader(bytes.NewReader(content))
	reader.TrimLeadingSpace = true
	if header, _, _ := bytes.Cut(content, []byte("\n")); !bytes.ContainsRune(header, ',') && bytes.ContainsAny(header, ";\t") {
		reader.Comma = rune(header[bytes.IndexAny(header, ";\t")])
		reader.TrimLeadingSpace = false
	}
	rows, err := reader.ReadAll()
	if err != nil || len(rows) == 0 {
		return nil, false
	}
	isNumber := func(word string) bool { return word != "" && asNumber(word) != notANumber }
	isName := func(word string) bool { return word != "" && !isNumber(word) }
	if len(rows[0]) == 2 && isName(rows[len(rows)-1][0]) {
		for i, row := range rows {
			if !isName(row[0]) && i > 0 {
				return nil, false
			}
			if i > 0 || isNumber(row[1]) {
				fields = append(fields, row[0], asNumber(row[1]))
			}
		}
		return fields, fields != nil
	}
	if len(rows) < 2 || slices.ContainsFunc(rows[0], isNumber) {
		return nil, false
	}
	for i, name := range rows[0] {
		if name != "" { // R and pandas write a row's number under no name
			fields = append(fields, name, csvColumn(rows[1:], i))
		}
	}
	return fields, true
}

// csvColumn returns the field of one column: a number, or from several rows a list.
func csvColumn(rows [][]string, column int) string {
	words := make([]string, len(rows))
	for k, row := range rows {
		words[k] = asNumber(row[column])
	}
	switch {
	case slices.Contains(words, notANumber):
		return notANumber
	case len(words) == 1:
		return words[0]
	}
	return listMark + strings.Join(words, ",")
}
