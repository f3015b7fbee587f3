package simulator

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/text"
)

// askProtocol sends a request for each task and then reads their answers. It returns how many succeeded.
func (p *process) askProtocol(ctx context.Context, m *Simulator, tasks []task) (done int, failure error) {
	p.request = p.request[:0]
	for _, t := range tasks {
		p.request = m.appendRequest(p.request, t.call)
	}
	w := p.watch(ctx, m.patience(protocol))
	w.advice = " for each simulation; if it is not that slow, does it flush each line?"
	defer w.stop()
	defer p.send()()
	for i, t := range tasks {
		count := time.Duration(len(t.call.Values))
		w.renew(p.patienceFor(count, w.timeout))
		began := time.Now()
		err := p.readAnswer(m, t, i == len(tasks)-1)
		_, refused := errors.AsType[refusal](err)
		switch {
		case err == nil && failure == nil:
			p.slowest = max(p.slowest, time.Since(began)/count, 1)
			done++
		case err == nil: // read on, so that the process stays in step
		case refused:
			failure = cmp.Or(failure, err)
		case failure != nil:
			p.close()
			return done, failure
		default:
			return done, p.explain(ctx, err, w)
		}
	}
	return done, failure
}

// patienceFor returns how long a request for so many simulations may take. Each has the timeout, but
// a process that is known to be quick is not waited for that long. If it was merely slow, the next is.
func (p *process) patienceFor(count, timeout time.Duration) time.Duration {
	const slowdown, longest = 20, 1e18
	seconds := float64(count) * float64(timeout)
	if p.slowest > 0 {
		seconds = min(seconds, float64(timeout)+slowdown*float64(count)*float64(p.slowest))
	}
	return time.Duration(min(seconds, longest))
}

func (p *process) readAnswer(m *Simulator, t task, last bool) error {
	c := t.call
	const numberBytes, spareOutputs = 40, 100
	if err := p.readLine(1<<20 + numberBytes*len(c.Values)*(spareOutputs+len(c.X)+len(m.description.Outputs)+m.seriesRoom())); err != nil {
		return err
	}
	t.blank()
	if err := m.parseAnswer(p.line, c); err != nil {
		return err
	}
	if extra, _ := p.answers.Peek(p.answers.Buffered()); last && len(extra) > 0 {
		return quoting(errors.New("printed more than its answer"), extra)
	}
	return nil
}

// appendRequest appends the line that asks for a call.
func (m *Simulator) appendRequest(line []byte, c *part.Call) []byte {
	line = argument.AppendList(append(line, `{"x":`...), c.X)
	line = argument.AppendList(append(line, `,"theta":`...), m.description.Shown(c.Theta))
	line = strconv.AppendInt(append(line, `,"count":`...), int64(len(c.Values)), 10)
	line = strconv.AppendUint(append(line, `,"seed":`...), uint64(c.Seed(0)), 10)
	if parameters := m.parametersJSON(c); parameters != nil {
		line = append(append(line, `,"parameters":`...), parameters...)
	}
	line = m.variables.AppendJSON(append(line, `,"variables":`...), c.X)
	line = argument.AppendInputs(append(line, `,"inputs":`...), m.description.Samplers, c.Theta)
	return append(line, "}\n"...)
}

// A refusal is a simulator's own account of why it has no values.
type refusal string

func (r refusal) Error() string { return "the simulator says: " + excerpt(string(r), 1000) }

// quoted is how much of a line an error shows.
const quoted = 200

func quoting(problem error, line []byte) error {
	if _, isMistake := errors.AsType[*Mistake](problem); isMistake { // which is a sentence of its own
		return problem
	}
	return fmt.Errorf("the simulator %w: %q", problem, excerpt(string(bytes.TrimSpace(line)), quoted))
}

var nonJSONNumber = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?\b(?i:nan|inf(?:inity)?)\b`)

// withoutNaN makes JSON of the NaN and Infinity that Python and C write.
func withoutNaN(line []byte) []byte {
	return nonJSONNumber.ReplaceAllFunc(line, func(word []byte) []byte {
		switch {
		case word[0] == '"':
			return word
		case bytes.ContainsAny(word, "aA"):
			return []byte("null")
		case word[0] == '-':
			return []byte("-" + text.InfinityJSON)
		}
		return []byte(text.InfinityJSON)
	})
}

// A member is one of a JSON object.
type member struct {
	name  string
	value json.RawMessage
}

// membersOf returns those of a JSON object in order, and whether it is one.
func membersOf(object []byte) (members []member, ok bool) {
	decoder := json.NewDecoder(bytes.NewReader(object))
	if open, _ := decoder.Token(); open != json.Delim('{') || !json.Valid(object) {
		return nil, false
	}
	for decoder.More() {
		name, _ := decoder.Token() // it is valid
		m := member{name: name.(string)}
		_ = decoder.Decode(&m.value)
		members = append(members, m)
	}
	return members, true
}

// parseAnswer sets a call's results from a line.
func (m *Simulator) parseAnswer(line []byte, c *part.Call) error {
	line = bytes.TrimPrefix(line, []byte("\uFEFF"))
	var answer map[string]json.RawMessage
	if json.Unmarshal(line, &answer) != nil {
		_ = json.Unmarshal(withoutNaN(line), &answer) // or else it has no keys
	}
	var values, gradients, outputs, refused json.RawMessage
	var others []string
	for name, value := range answer {
		if string(value) == "null" && !strings.EqualFold(name, "values") || string(value) == `""` {
			continue
		}
		switch strings.ToLower(name) {
		case "values":
			values = value
		case "gradients":
			gradients = value
		case "outputs":
			outputs = value
		case "error":
			refused = value
		default:
			others = append(others, name)
		}
	}
	if refused != nil {
		return refusal(asArgument(refused))
	}
	if values == nil && outputs == nil {
		return quoting(errors.New("printed a line that is not an answer (print to standard error instead)"), line)
	}
	for _, name := range others {
		const note = `note: the simulator's answer has the key %s, which is ignored; an output belongs under "outputs"`
		m.programs.tell(fmt.Sprintf(note, text.Clip(name, 60)))
	}
	if err := cmp.Or(m.storeOutputs(c, values, outputs), storeGradients(c, gradients)); err != nil {
		return quoting(err, line)
	}
	return nil
}

// storeOutputs keeps the values and the outputs of an answer, either of which may be nil.
func (m *Simulator) storeOutputs(c *part.Call, values, outputs json.RawMessage) error {
	var lists []member
	if outputs != nil {
		var ok bool
		lists, ok = membersOf(outputs)
		if !ok {
			return errors.New("gave outputs that are not a map from names to lists")
		}
	}
	if values != nil && (outputs == nil || string(values) != "null") {
		lists = slices.Insert(lists, 0, member{name: ownValue, value: values})
	}
	numbers := c.Scratch(len(c.Values))
	a := answer{simulator: m}
	for _, list := range lists {
		if isSeries, err := m.storeLists(c, list); err != nil {
			return err
		} else if isSeries {
			continue
		}
		what := "values"
		if list.name != ownValue {
			what += " of " + text.Clip(list.name, 60)
		}
		if err := parseList(list.value, numbers, 0, what); err != nil {
			return err
		}
		if err := a.store(task{call: c}, list.name, numbers...); err != nil {
			return err
		}
	}
	return nil
}

func storeGradients(c *part.Call, gradients json.RawMessage) error {
	if gradients == nil || c.Gradients == nil {
		c.Gradients = nil
		return nil
	}
	return parseList(gradients, c.Gradients, len(c.X), "gradients")
}

// parseList fills dst from valid JSON: a list of numbers, or with a width a list of such lists.
// R's writers leave the brackets off a list of one, so any may be missing where that leaves no doubt.
func parseList(list []byte, dst []float64, width int, name string) error {
	rowWidth := max(width, 1)
	deepest := 1 + min(width, 1)
	shallowest := deepest
	if len(dst) == rowWidth {
		shallowest--
	}
	if width == 1 {
		shallowest--
	}
	depth, n, rows := 0, 0, 0
	for i := 0; i < len(list); i++ {
		switch list[i] {
		case ' ', '\t', '\r', '\n', ',':
		case '[':
			depth++
		case ']':
			depth--
			rows += min(depth, 1)
			if depth > 0 && n != rows*width {
				return fmt.Errorf("gave %s of the wrong shape; each has %s", name, text.Count(rowWidth, "number"))
			}
		default:
			end := i
			for end < len(list) && list[end] != ',' && list[end] != ']' && list[end] > ' ' {
				end++
			}
			v, ok := parseNumber(string(list[i:end]))
			switch {
			case !ok:
				return fmt.Errorf("gave %s that are not numbers", name)
			case depth < shallowest || depth > deepest:
				return fmt.Errorf("gave %s that are not a list of %s", name, []string{"numbers", "lists"}[deepest-1])
			case n < len(dst):
				dst[n] = v
			}
			n++
			i = end - 1
		}
	}
	if n != len(dst) {
		return fmt.Errorf("gave %d %s for a count of %d", n/rowWidth, name, len(dst)/rowWidth)
	}
	return nil
}

// parseNumber reads a number, a truth value, or a word for a missing one.
func parseNumber(word string) (v float64, ok bool) {
	v, err := strconv.ParseFloat(word, 64)
	if err != nil {
		v, err = strconv.ParseFloat(asNumber(word), 64)
	}
	return v, err == nil || errors.Is(err, strconv.ErrRange)
}
