package summary

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/text"
)

// examineData describes the study's inputs. A file's were found when it was submitted, and live data's are found now.
func (s *Summary) examineData(ctx context.Context) (err error) {
	s.Inputs = s.Study.Inputs
	live := s.Study.Live
	if live == nil {
		return nil
	}
	s.dataWarnings, err = s.Study.Notices(ctx)
	if err != nil || live.Inputs == nil {
		return err
	}
	var log stream.Log
	if err := s.Study.ReadLive(ctx, &log); err != nil {
		return err
	}
	inputs, warnings := model.Profile(live.Inputs, log.Values, len(live.Columns), !live.Dependent)
	s.Inputs = inputs
	s.dataWarnings = append(s.dataWarnings, warnings...)
	return nil
}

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

// scarcitySentence names the input whose scarcity matters most at the best cell, or over all cells if none is best.
func (s *Summary) scarcitySentence() []string {
	var names []string
	var shares []float64
	for _, p := range s.Inputs {
		var share Tally
		for cell := range s.Cells {
			if s.Best < 0 || s.Best == cell {
				share.Add(s.Tally(cell, p.Input+"_share").Estimate().Mean)
			}
		}
		if share.N > 0 && !slices.Contains(names, p.Input) && !s.Study.IsOwn(p.Input+"_share") && p.Input != "input" {
			names = append(names, p.Input)
			shares = append(shares, share.mean)
		}
	}
	if len(names) < 2 {
		return nil
	}
	most := slices.Index(shares, slices.Max(shares))
	return []string{fmt.Sprintf("More data on %s would help most: it has %.0f%% of what the data leaves unknown.", names[most], 100*shares[most])}
}
