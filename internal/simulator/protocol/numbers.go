package protocol

import (
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/internal/simulator/lenient"
	"github.com/simsweep/simsweep/internal/text"
)

// This file reads the lists of numbers in an answer. It does not use encoding/json, for two reasons. A list may hold
// words such as "NA". And R's JSON writers leave the brackets off a list of one item, so we accept a missing pair of
// brackets wherever that leaves no doubt.

// parseNumbers fills dst from valid JSON that is a list of numbers. What names the list in an error.
func parseNumbers(list []byte, dst []float64, what string) error {
	return parseRows(list, dst, 0, what)
}

// parseRows fills dst from valid JSON that is a list of rows, each of which is a list of width numbers.
// A width of 0 stands for a list that holds the numbers themselves. The gradients come as rows, with one number for
// each coordinate of the decision.
func parseRows(list []byte, dst []float64, width int, what string) error {
	// A number's depth is how many brackets are open around it.
	fullDepth, items, rowLength := 1, "numbers", 1
	if width > 0 {
		fullDepth, items, rowLength = 2, "lists", width
	}
	leastDepth := fullDepth
	if len(dst) == rowLength { // There is one row, so the outer brackets may be missing.
		leastDepth--
	}
	if width == 1 { // Each row has one number, so the inner brackets may be missing.
		leastDepth--
	}

	depth, count, rows := 0, 0, 0
	for len(list) > 0 {
		token := nextToken(list)
		list = list[len(token):]
		switch token[0] {
		case ' ', '\t', '\r', '\n', ',':
		case '[':
			depth++
		case ']':
			depth--
			if depth <= 0 { // This was the outer list.
				continue
			}
			rows++
			if count != rows*width {
				return fmt.Errorf("gave %s of the wrong shape; each has %s", what, text.Count(rowLength, "number"))
			}
		default:
			// This also takes the words with which simulators write a missing or infinite value.
			v, ok := lenient.Number(string(token))
			if !ok {
				return fmt.Errorf("gave %s that are not numbers", what)
			}
			if depth < leastDepth || depth > fullDepth {
				return fmt.Errorf("gave %s that are not a list of %s", what, items)
			}
			if count < len(dst) { // Any surplus is only counted, for the error below.
				dst[count] = v
			}
			count++
		}
	}
	if count != len(dst) {
		return fmt.Errorf("gave %d %s for a count of %d", count/rowLength, what, len(dst)/rowLength)
	}
	return nil
}

// nextToken returns the start of a text that is not empty: one bracket, comma or space, or else a whole word.
func nextToken(list []byte) []byte {
	if list[0] == '[' || endsWord(list[0]) {
		return list[:1]
	}
	if end := slices.IndexFunc(list, endsWord); end >= 0 {
		return list[:end]
	}
	return list
}

func endsWord(b byte) bool { return b == ',' || b == ']' || b <= ' ' }
