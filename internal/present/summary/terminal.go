package summary

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mattn/go-runewidth"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/text"
)

// This file lays a summary out for a terminal: the answer, the table of cells, the notes and warnings, and the
// conclusion. Widths are in the terminal's columns, of which a wide character takes two.

// mostRows is the most cells that a terminal shows.
const mostRows = 40

// Text returns the summary in lines of at most width columns. With colour, the best cell is bold.
func (s *Summary) Text(width int, colour bool) string {
	var b strings.Builder
	if answer := s.AnswerText(); answer != "" {
		b.WriteString(text.Wrap(answer, width, "") + "\n")
	}
	// If there are more cells, these are the best, or an even spread where the cells are not ranked.
	cells := s.Shown(mostRows)
	columns := s.Columns(cells)
	for i := range columns {
		columns[i].align()
	}
	columns, dropped := fit(columns, width)
	// The note below the table also names the outputs and the parts of the decision that never had a column here.
	dropped = append(dropped, s.untabled()...)
	for row := -1; row < len(cells); row++ { // Row −1 has the titles.
		var parts []string
		for _, c := range columns {
			parts = append(parts, c.padded(row))
		}
		line := runewidth.Truncate(strings.TrimRight(strings.Join(parts, gutter), " "), width, "…")
		if colour && row >= 0 && s.Cells[cells[row]].Verdict == analysis.Best {
			line = "\x1b[1m" + line + "\x1b[0m"
		}
		b.WriteString(line + "\n")
	}
	// The first note is the legend, which says what the table's numbers and their ± are.
	notes := []string{s.Legend()}
	further := shortList(dropped, "more columns")
	if len(cells) < len(s.Cells) {
		further = joinGiven(", and ", further, text.Count(len(s.Cells)-len(cells), "more cell"))
	}
	if further != "" {
		notes = append(notes, fmt.Sprintf("submit results %s --table summary also has %s.", s.Study.Name, further))
	}
	// An output that is a list does not fit in the table, so a note names the commands that show it.
	if note := s.seriesNote(); note != "" {
		notes = append(notes, note)
	}
	notes = slices.Concat(notes, s.NoteLines(), s.WarningLines())
	b.WriteString("\n")
	for _, note := range append(notes, s.Conclusion()) {
		b.WriteString(text.Wrap(note, width, ""))
	}
	return b.String()
}

// gutter separates the table's columns.
const gutter = "  "

// align puts a column's ± signs under each other. Numbers are aligned on the right, so it pads each text at its end
// until the part from the ± on is equally wide in all.
func (c *Column) align() {
	after := func(t string) int { return runewidth.StringWidth(t[max(strings.Index(t, " ±"), 0):]) }
	widest := 0
	for _, t := range c.Texts {
		if c.Numeric && strings.Contains(t, "±") {
			widest = max(widest, after(t))
		}
	}
	for i, t := range c.Texts {
		if widest > 0 && strings.Contains(t, "±") {
			c.Texts[i] += strings.Repeat(" ", widest-after(t))
		} else {
			c.Texts[i] += strings.Repeat(" ", widest)
		}
	}
}

func (c *Column) width() int {
	width := runewidth.StringWidth(c.Title)
	for _, t := range c.Texts {
		width = max(width, runewidth.StringWidth(t))
	}
	return width
}

// padded returns the text of a row, or the title for −1.
func (c *Column) padded(row int) string {
	t := c.Title
	if row >= 0 {
		t = c.Texts[row]
	}
	if c.Numeric {
		return runewidth.FillLeft(t, c.width())
	}
	return runewidth.FillRight(t, c.width())
}

// fit drops columns and shortens labels until the table is narrow enough, or nothing more can go. It returns the
// remaining columns, and the titles of those that were dropped, in the table's order.
func fit(columns []Column, width int) (_ []Column, dropped []string) {
	var titles []string
	for _, c := range columns {
		titles = append(titles, c.Title)
	}
	defer func() {
		slices.SortStableFunc(dropped, func(a, b string) int {
			return slices.Index(titles, a) - slices.Index(titles, b)
		})
	}()
	for {
		// Find the table's total width, the column of least priority, and the longest column of labels.
		total, least, longest := -len(gutter), 0, 0
		labelWidth := 0
		for i := range columns {
			c := &columns[i]
			total += c.width() + len(gutter)
			if c.Priority < columns[least].Priority {
				least = i
			}
			if !c.Numeric && c.width() > labelWidth {
				longest, labelWidth = i, c.width()
			}
		}
		// Labels are cut to a comfortable width before any column is dropped. They are cut further, down to a least
		// width, only to save the most important columns. Each pass cuts one character or drops one column.
		const comfortableWidth, leastWidth = 24, 8
		switch c := &columns[longest]; {
		case total <= width:
			return columns, dropped
		// The most important columns are the decision, the objective and the first named outputs. Next below them comes
		// coverage, the share of runs whose interval holds the true value, so its priority marks the boundary.
		case labelWidth > comfortableWidth, labelWidth > leastWidth && columns[least].Priority > coveragePriority:
			c.Title = runewidth.Truncate(c.Title, labelWidth-1, "…")
			for i, t := range c.Texts {
				c.Texts[i] = runewidth.Truncate(t, labelWidth-1, "…")
			}
		// An essential column is never dropped. If only those remain, the caller cuts the lines short.
		case columns[least].Priority < essential:
			dropped = append(dropped, columns[least].Title)
			columns = slices.Delete(columns, least, least+1)
		default:
			return columns, dropped
		}
	}
}
