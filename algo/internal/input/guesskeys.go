package input

import (
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file declares the option guess, by which a study states a distribution in a few numbers. The key worth is the
// guess's prior sample size: how many observations it counts as. guess.go learns from a guess and the data together.

// guessOption is the entry for guesses in the list in options.go. Its base replaces the plain learner, which would fit
// the data alone.
var guessOption = &option{
	keys: []key.Key{
		{Name: "guess", Kind: key.Block, Keys: guessKeys,
			Help: "A stated distribution, which needs no data: " +
				"low, likely and high; p10, p50 and p90; or mean and sd."},
		worthKey,
	},
	read: func(s key.Settings, in *part.Input) (err error) {
		in.Guess, err = readGuess(s)
		return err
	},
	isSet: func(in *part.Input) bool { return in.Guess != nil },
	check: checkGuess,
	base: func(plain plainLearner) learner {
		// A stated family is fitted to the data as usual, together with observations imagined from the guess.
		if plain.Columns != nil && plain.family != nil {
			return &plain
		}
		return newGuessLearner(plain)
	},
}

// worthKey is a text, because its value may be a number or the word certain.
var worthKey = key.Key{
	Name: "worth", Kind: key.Text, Default: strconv.Itoa(part.UsualWorth),
	Help: "How many observations the guess counts as, or certain.",
}

var guessKeys = []key.Key{
	{Name: "low", Kind: key.Number, Help: "The least value of a triangle."},
	{Name: "likely", Kind: key.Number, Help: "Its likeliest."},
	{Name: "high", Kind: key.Number, Help: "Its greatest."},
	{Name: "p10", Kind: key.Number, Help: "One value in ten is below this."},
	{Name: "p50", Kind: key.Number, Help: "The median."},
	{Name: "p90", Kind: key.Number, Help: "One value in ten is above this."},
	{Name: "mean", Kind: key.Number, Help: "The mean."},
	{Name: "sd", Kind: key.Number, Help: "The standard deviation."},
	worthKey,
}

// readGuess returns the guess of an input, or nil. The key worth may stand in the guess or beside it.
func readGuess(ofInput key.Settings) (*part.Guess, error) {
	if !ofInput.Has("guess") {
		if ofInput.Has("worth") {
			return nil, key.Errorf("inputs", "has a worth, which needs a guess")
		}
		return nil, nil
	}
	s, g := ofInput.Block("guess"), &part.Guess{}
	// numbers counts the guess's keys apart from worth. A form matches only if it has all of those and no other.
	numbers, priorSize := len(s.Given), ofInput.Text("worth")
	if s.Has("worth") {
		numbers, priorSize = numbers-1, s.Text("worth")
	}
	for _, form := range []part.GuessForm{part.GuessedTriangle, part.GuessedQuantiles, part.GuessedMoments} {
		// A form's value is the names of its keys with commas between them, such as "mean,sd".
		names := strings.Split(string(form), ",")
		if len(names) == numbers && !slices.ContainsFunc(names, func(name string) bool { return !s.Has(name) }) {
			g.Form = form
			for _, name := range names {
				g.Numbers = append(g.Numbers, s.Number(name))
			}
		}
	}
	isCertain := strings.EqualFold(strings.TrimSpace(priorSize), "certain")
	g.Worth, _ = strconv.ParseFloat(priorSize, 64) // or else 0, which stands for certain
	switch {
	case g.Form == "":
		return nil, key.Errorf("inputs",
			"has a guess that is none of {low, likely, high}, {p10, p50, p90} and {mean, sd}")
	case s.Has("worth") && ofInput.Has("worth"):
		return nil, key.Errorf("inputs", "gives a guess two worths; keep one")
	case !isCertain && !key.Between(1, 1e6).Contains(g.Worth):
		return nil, key.Errorf("inputs",
			"has the worth %q; it must be certain, or from 1 to 1000000 observations", priorSize)
	}
	return g, nil
}

// checkGuess checks that a guess's numbers make a distribution, and that the guess suits the input's data or family.
func checkGuess(in *part.Input) error {
	g := in.Guess
	if g == nil {
		return nil
	}
	names := strings.Split(string(g.Form), ",")
	isMoments, hasData := g.Form == part.GuessedMoments, len(in.Columns) > 0
	// With no data, a stated family must be one that the guess's numbers determine.
	isPositiveFamily := in.Family == "lognormal" || in.Family == "gamma"
	momentsFitFamily := isMoments && (in.Family == "normal" || g.Numbers[0] > 0 && isPositiveFamily)
	triangleFitsFamily := in.Family == "triangular" && g.Form == part.GuessedTriangle
	switch {
	case isMoments && !(g.Numbers[1] > 0):
		return refuse(in, "whose guess needs an sd above 0; a number that never varies belongs in model.parameters")
	case !isMoments && (!slices.IsSorted(g.Numbers) || g.Numbers[0] == g.Numbers[2]):
		return refuse(in, "whose guess must rise from %s through %s to %s", names[0], names[1], names[2])
	case hasData && g.Worth == 0:
		return refuse(in, "whose guess is certain, so that its column could never count; "+
			"give the guess a worth, or drop the column")
	case hasData: // the data can be fitted by any family
	// isTable tells that the family is auto or empirical, which any guess suits.
	case !isTable(in) && !momentsFitFamily && !triangleFitsFamily:
		return refuse(in, "whose guess alone cannot be %s; "+
			"drop the family, or guess a mean and an sd of a normal, lognormal or gamma", in.Family)
	}
	return nil
}
