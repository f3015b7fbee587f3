package summary

import (
	"fmt"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// InputLine describes the observations of one input.
func InputLine(p *part.Profile) string {
	noun := "observation"
	if p.Gaps {
		noun = "gap"
	}
	parts := []string{text.Count(p.Count, noun), text.Count(p.Blanks, "blank")}
	if p.Breaks > 0 {
		parts = append(parts, text.Count(p.Breaks, "break")+" left out")
	}
	line := p.Column + ": " + strings.Join(parts, ", ")
	if p.Count > 0 {
		line += strings.TrimSuffix(fmt.Sprintf("; min %.6g, mean %.6g, max %.6g %s", p.Min, p.Mean, p.Max, p.Unit), " ")
	}
	if p.Family != "" {
		line += "; " + p.Family
	}
	if p.Chosen {
		line += " (auto)"
	}
	return text.Printable(line)
}
