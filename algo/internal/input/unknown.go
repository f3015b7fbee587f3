package input

import (
	"math"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// An parameterKind is a parameter that is drawn from its range, or from the rows of a file. Its one hidden number only marks it as having no likelihood.
type parameterKind struct{ part.Input }

// mostUnknownDraws is how many evenly spaced rows of a file are kept.
const mostUnknownDraws = 4000

func (k *parameterKind) columns() []part.Column {
	if k.Unknown.HasRange() {
		return nil
	}
	return []part.Column{{Name: k.Columns[0]}} // a row with a blank is left out, so that the others stay together
}

func (k *parameterKind) parameters() []part.Parameter { return []part.Parameter{location(k.Name)} }
func (k *parameterKind) formSize() int                { return 1 }
func (k *parameterKind) least() int                   { return len(k.columns()) }

func (k *parameterKind) at(shown, _ []float64) part.Distribution {
	return part.Distribution{Parameters: shown, Quantile: func(own []float64, _ float64) float64 { return own[0] }}
}

func (k *parameterKind) values(rows []float64) []float64 {
	if k.Unknown.HasRange() {
		return nil
	}
	return observe(&k.Input, rows).values
}

func (k *parameterKind) summarise(stats, rows []float64) []float64 {
	values := k.values(rows)
	kept := min(len(values), mostUnknownDraws)
	stats = append(stats, float64(kept))
	for i := range kept {
		stats = append(stats, values[i*len(values)/kept])
	}
	return stats
}

func (k *parameterKind) read(stats []float64) (summary, []float64) {
	end := 1 + int(stats[0])
	return &unknownFit{kind: k, draws: stats[1:end]}, stats[end:]
}

func (k *parameterKind) examine(_ *examination, rows []float64) []part.Profile {
	p := part.Profile{Input: k.Name, Needed: k.least(), Summary: "an unknown, drawn from these"}
	if u := k.Unknown; u.HasRange() {
		p.Summary = "an unknown from " + text.Number(u.Lower) + " to " + text.Number(u.Upper)
	}
	values := k.values(rows)
	p.Count = len(values)
	describe(&p, values, nil, &plainFit{})
	return []part.Profile{p}
}

type unknownFit struct {
	kind  *parameterKind
	draws []float64
}

func (f *unknownFit) count() int          { return len(f.draws) }
func (f *unknownFit) fit() fitted         { return f }
func (f *unknownFit) problem(bool) string { return "" }

func (f *unknownFit) set(s *random.Stream, shown, form []float64) {
	share := 0.5
	if s != nil {
		share = s.Uniform()
	}
	f.setAt(share, shown, form)
}

// setAt takes the value at a share of its range, or of its file's rows. That share is its form.
func (f *unknownFit) setAt(share float64, shown, form []float64) {
	form[0] = share
	if f.kind.Unknown.HasRange() {
		shown[0] = f.kind.Unknown.At(share)
		return
	}
	shown[0] = f.draws[int(math.Floor(share*float64(len(f.draws))))]
}

// leaderOf returns the first unknown from the same file as the i-th input, whose row that must take, or nil if it is the first or no such unknown.
func (k *Kept) leaderOf(i int) *placed {
	isFromFile := func(in *part.Input) bool { return in.Unknown != nil && !in.Unknown.HasRange() }
	own := &k.inputs[i].input
	for first := 0; first < i && isFromFile(own); first++ {
		if other := &k.inputs[first]; isFromFile(&other.input) && other.input.Source == own.Source {
			return other
		}
	}
	return nil
}
