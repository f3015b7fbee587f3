package study

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/text"
)

// This file reads a study's until block.
// With it, replications are added in rounds until the results are precise enough.

// Until is the rule that says when a study has enough replications. Exactly one of Within and BestWithin is above 0.
// The study's manifest stores it.
type Until struct {
	// Within is the largest half-width allowed for each cell's 95% interval.
	// With Relative, it is a fraction of the mean.
	Within   float64  `json:"within,omitempty"`
	Relative bool     `json:"relative,omitempty"`
	Of       []string `json:"of,omitempty"` // the columns whose intervals must meet Within
	// BestWithin asks for selection of the best: the chosen cell must be within this distance of the true best cell.
	BestWithin float64 `json:"best_within,omitempty"`
}

var untilKeys = []key.Key{
	{Name: "within", Kind: key.Text,
		Help: "Each cell runs until the half-width of its 95% interval is at most this: a number, " +
			"or a share of the mean such as 2%."},
	{Name: "of", Kind: key.Texts,
		Help: "The columns that within is about. By default the one that ranks the cells, or else value, " +
			"or else every output."},
	{Name: "best_within", Kind: key.Number, Range: key.Positive,
		Help: "Drops cells as they are shown to be no better or infeasible, " +
			"until the best one is within this of the true best, with 95% confidence."},
}

// defaultMaxReplications is the ceiling on a cell's replications under until, if the study does not state one.
const defaultMaxReplications = 10_000

// readUntil sets s.Until from the until block, if there is one. Top holds the study's top-level keys.
func (s *Study) readUntil(top key.Settings) error {
	block := s.root.get("until")
	if block == nil {
		return nil
	}
	// The block is checked against its keys. The two texts are its path, and what a message calls it.
	settings, err := decode(block, "until", "until", untilKeys)
	if err != nil {
		return err
	}
	s.Until = &Until{Of: settings.Texts("of"), BestWithin: settings.Number("best_within")}
	if !top.Has("replications") {
		s.Replications = defaultMaxReplications
	}
	switch {
	case settings.Has("within") == settings.Has("best_within"):
		return block.errorf("until needs one of within and best_within")
	case settings.Has("best_within") && settings.Has("of"):
		return s.Errorf("until.of",
			"goes with within; best_within is about what ranks the cells, so set decision.objective instead")
	case settings.Has("best_within"):
		return nil
	}
	number, relative := strings.CutSuffix(strings.TrimSpace(settings.Text("within")), "%")
	number = strings.TrimSpace(number)
	within, _ := strconv.ParseFloat(number, 64)
	if !text.IsNumber(number) || within <= 0 {
		return block.get("within").mustBe("until.within", "a number above 0, or a share such as 2%")
	}
	if relative {
		within /= 100
	}
	s.Until.Within = within
	s.Until.Relative = relative
	return nil
}

// Errorf returns an error about the key at a dotted path, placed at its line.
func (s *Study) Errorf(path, format string, args ...any) error {
	return s.root.nearest(path).errorf("%s %s", path, fmt.Sprintf(format, args...))
}
