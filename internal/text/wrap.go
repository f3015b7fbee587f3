package text

import (
	"strings"

	"github.com/mattn/go-runewidth"
)

// Wrap breaks s into lines of at most width columns, each of which starts with indent and ends in a newline.
// The lines are for a terminal, so they are [Printable].
func Wrap(s string, width int, indent string) string {
	var b strings.Builder
	room, used := max(width-len(indent), 10), 0
	for word := range strings.FieldsSeq(s) {
		for piece := range strings.SplitSeq(runewidth.Wrap(Printable(word), room), "\n") {
			size := runewidth.StringWidth(piece)
			switch {
			case used == 0:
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
