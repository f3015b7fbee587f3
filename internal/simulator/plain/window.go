package plain

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"regexp/syntax"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/simsweep/simsweep/internal/text"
)

// A solver's output may have gigabytes, so it is searched in windows of whole lines, which overlap.

// windowSize is about how many new bytes each window has. A match that is longer than a quarter of that may be missed.
const windowSize = 4 << 20

// reachesFar reports whether an expression is tied to the start of the text, or may pass over any number of lines, as
// (?s).* does. Windows would change what such an expression matches.
func reachesFar(tree *syntax.Regexp) bool {
	return hasOperator(tree, syntax.OpBeginText, syntax.OpAnyChar)
}

// eachWindow calls found for each window of a file in which an expression matches, with the indices of those matches
// and their groups. A window is decoded as by [text.Decode]. Each match is passed on once, and in order.
func eachWindow(file io.Reader, size int, expression *regexp.Regexp, found func(window []byte, matches [][]int)) error {
	lines := bufio.NewReader(withoutUTF16(file))
	var window []byte
	for {
		var piece bytes.Buffer
		if _, err := piece.ReadFrom(io.LimitReader(lines, int64(size))); err != nil {
			return err
		}
		restOfLine, err := lines.ReadBytes('\n')
		isLast := errors.Is(err, io.EOF)
		if err != nil && !isLast {
			return err
		}
		piece.Write(restOfLine)
		window = append(window, text.Decode(piece.Bytes())...)

		matches := expression.FindAllSubmatchIndex(window, -1)
		// A match near the end may go on in the next piece, so those lines are left to the next window.
		settled := len(window)
		if !isLast {
			settled = startOfLine(window, max(len(window)-1-size/4, 0))
		}
		for len(matches) > 0 {
			last := matches[len(matches)-1]
			if isLast || last[0] < settled && last[1] <= settled {
				break
			}
			settled = min(settled, startOfLine(window, last[0]))
			matches = matches[:len(matches)-1]
		}
		if len(matches) > 0 {
			found(window, matches)
		}
		if isLast {
			return nil
		}
		window = window[:copy(window, window[settled:])]
	}
}

// withoutUTF16 turns a file that has the byte-order mark of UTF-16 into UTF-8, so that it can be cut at its line ends.
func withoutUTF16(file io.Reader) io.Reader {
	return transform.NewReader(file, unicode.BOMOverride(transform.Nop))
}

// startOfLine returns the index at which the line with a given byte begins.
func startOfLine(content []byte, index int) int {
	return bytes.LastIndexByte(content[:index], '\n') + 1
}
