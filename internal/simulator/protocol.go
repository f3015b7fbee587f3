package simulator

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// appendRequest appends the line that asks for a call.
func appendRequest(line []byte, c *part.Call, parameters []byte) []byte {
	line = appendList(append(line, `{"x":`...), c.X)
	line = appendList(append(line, `,"theta":`...), c.Theta)
	line = strconv.AppendInt(append(line, `,"count":`...), int64(len(c.Values)), 10)
	// 31 bits are a valid seed in every language.
	line = strconv.AppendUint(append(line, `,"seed":`...), c.Stream.Uint64()>>33, 10)
	if parameters != nil {
		line = append(append(line, `,"parameters":`...), parameters...)
	}
	return append(line, "}\n"...)
}

func appendList(line []byte, values []float64) []byte {
	line = append(line, '[')
	for i, v := range values {
		if i > 0 {
			line = append(line, ',')
		}
		line = text.AppendNumber(line, v)
	}
	return append(line, ']')
}

// A refusal is a simulator's own account of why it has no values.
type refusal string

func (r refusal) Error() string { return "the simulator says: " + text.Clip(string(r), 1000) }

// quoted is how much of a line an error shows.
const quoted = 200

func quoting(problem error, line []byte) error {
	return fmt.Errorf("the simulator %w: %q", problem, text.Clip(string(bytes.TrimSpace(line)), quoted))
}

var (
	errNotFinite = errors.New("gave something other than a finite number")
	notFinite    = regexp.MustCompile(`(?i)^\s*\{.*[\[,]\s*-?(nan|inf)`)
)

// parseAnswer sets a call's results from a line.
func parseAnswer(line []byte, c *part.Call) error {
	var answer struct {
		Values, Gradients json.RawMessage
		Error             any
	}
	err := json.Unmarshal(bytes.TrimPrefix(line, []byte("\uFEFF")), &answer)
	switch {
	case err != nil && notFinite.Match(line): // as Python writes them
		err = errNotFinite
	case err != nil || answer.Values == nil && answer.Error == nil:
		err = errors.New("printed a line that is not an answer (print to standard error instead)")
	case answer.Error != nil && answer.Error != "":
		return refusal(fmt.Sprint(answer.Error))
	default:
		err = parseList(answer.Values, c.Values, 0, "values")
	}
	if answer.Gradients == nil || string(answer.Gradients) == "null" {
		c.Gradients = nil
	} else if err == nil && c.Gradients != nil {
		err = parseList(answer.Gradients, c.Gradients, len(c.X), "gradients")
	}
	if err != nil {
		return quoting(err, line)
	}
	return nil
}

// parseList fills dst from valid JSON: a list of numbers, or with a width a list of such lists.
func parseList(list []byte, dst []float64, width int, name string) error {
	want, depth, n, rows := 1+min(width, 1), 0, 0, 0
	for i := 0; i < len(list); i++ {
		switch b := list[i]; b {
		case ' ', '\t', '\r', ',':
		case '[':
			depth++
		case ']':
			depth--
			if depth == 1 {
				rows++
				if n != rows*width {
					return fmt.Errorf("gave %s of the wrong shape; each has %s", name, text.Count(max(width, 1), "number"))
				}
			}
		default:
			end := i
			for end < len(list) && list[end] != ',' && list[end] != ']' && list[end] > ' ' {
				end++
			}
			v, err := strconv.ParseFloat(string(list[i:end]), 64)
			if err != nil {
				return errNotFinite
			} else if depth != want {
				return fmt.Errorf("gave %s that are not a list of %s", name, []string{"numbers", "lists"}[want-1])
			}
			if n < len(dst) {
				dst[n] = v
			}
			n, i = n+1, max(i, end-1)
		}
	}
	width = max(width, 1)
	if n != len(dst) {
		return fmt.Errorf("gave %d %s for a count of %d", n/width, name, len(dst)/width)
	}
	return nil
}
