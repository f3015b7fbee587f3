package text

import (
	"strings"

	"github.com/mattn/go-runewidth"
)

// Wrap breaks s into lines of at most width columns, each of which starts with indent and ends in a newline.
// The lines are for a terminal, so they are [Printable]. The commands use it for the paragraphs that they print, such
// as failures and the catalog's help.
func Wrap(s string, width int, indent string) string {
	var b strings.Builder
	const leastRoom = 10 // the text gets this many columns, however deep the indent
	room := max(width-len(indent), leastRoom)
	used := 0 // the columns of text on the current line
	for word := range strings.FieldsSeq(s) {
		// A word that is wider than a line is broken into pieces.
		// Widths are in a terminal's columns, of which a Chinese character takes two.
		for piece := range strings.SplitSeq(runewidth.Wrap(Printable(word), room), "\n") {
			size := runewidth.StringWidth(piece)
			switch {
			case used == 0: // the first word
				b.WriteString(indent)
			case used+1+size > room:
				b.WriteString("\n" + indent)
				used = 0
			default:
				b.WriteString(" ")
				used++
			}
			b.WriteString(piece)
			used += size
		}
	}
	if b.Len() > 0 {
		b.WriteString("\n")
	}
	return b.String()
}
