package model

import (
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// An unknown is a parameter of a user's simulator that nobody measured. A study gives each one either a range, which
// calibration can narrow, or a file of draws, such as a posterior from elsewhere. This file reads the unknowns from the
// study, and turns them into inputs.

// UnknownsKey declares model.unknowns, a key that every model written by a user accepts. The keys file and weights are
// inert, which leaves them out of the settings that identify a cell. The numbers that are read identify it instead.
var UnknownsKey = key.Key{
	Name: "unknowns", Kind: key.Named,
	Help: "Parameters that nobody measured. They are part of θ, and the simulator gets each as a number.",
	Keys: []key.Key{
		{Name: "lower", Kind: key.Number, Help: "The least that it could be."},
		{Name: "upper", Kind: key.Number, Help: "The most."},
		{Name: "log", Kind: key.Bool, Default: false, Help: "It is as likely in each decade, and not evenly."},
		{Name: "file", Kind: key.Text, Inert: true,
			Help: "In place of a range: a file of draws, with a column of its name. " +
				"Unknowns from one file are drawn by the row."},
		{Name: "weights", Kind: key.Text, Inert: true, // as with file, it is the numbers read that count
			Help: "The column of that file that weights its rows, or none. " +
				"One with log in its name holds logarithms. " +
				"By default a column such as w or .log_weight is looked for."},
	},
}

// ReadUnknowns checks the unknowns of a study's model, and returns them as inputs. Both a Go model and an external
// simulator call it as they are built, and add the result to their other inputs.
func ReadUnknowns(s key.Settings) (inputs []part.Input, _ error) {
	for _, stated := range s.Blocks(UnknownsKey.Name) {
		in := part.Input{Name: stated.Name, Unknown: &part.Unknown{}}
		refusal := ""
		switch hasRange := stated.Has("lower") && stated.Has("upper"); {
		case !text.IsIdentifier(in.Name):
			refusal = "needs a name of letters, digits and _"
		case stated.Has("weights") && !stated.Has("file"):
			refusal = "has weights, which needs a file of draws"
		case stated.Has("file") && !slices.ContainsFunc([]string{"lower", "upper", "log"}, stated.Has):
			in.Columns, in.File, in.Weights = []string{in.Name}, stated.Text("file"), stated.Text("weights")
		case stated.Has("file"), !hasRange:
			refusal = "needs lower and upper, or else only a file"
		default:
			*in.Unknown = part.Unknown{
				Lower: stated.Number("lower"), Upper: stated.Number("upper"), Log: stated.Bool("log"),
			}
			if !in.Unknown.HasRange() {
				refusal = "must have its lower below its upper; a number that is known belongs in model.parameters"
			} else if in.Unknown.Log && in.Unknown.Lower <= 0 {
				refusal = "has log, which needs a lower above 0"
			}
		}
		if refusal != "" {
			return nil, key.Errorf("model.unknowns."+in.Name, "%s", refusal)
		}
		inputs = append(inputs, in)
	}
	return inputs, shareWeights(inputs)
}

// shareWeights gives all the unknowns of a file the weights that any of them states, since they are drawn by the row.
// It also turns the word "none" into IsUnweighted, which keeps package study from searching the file for a column of
// weights.
func shareWeights(unknowns []part.Input) error {
	statedBy := map[string]part.Input{} // for each file
	for _, in := range unknowns {
		if in.Weights == "" {
			continue
		}
		if first, isStated := statedBy[in.File]; isStated && !strings.EqualFold(first.Weights, in.Weights) {
			return key.Errorf("model.unknowns."+in.Name+".weights",
				"is %s, but that of %s is %s; unknowns from one file are drawn by the row, so keep one",
				in.Weights, first.Name, first.Weights)
		}
		statedBy[in.File] = in
	}
	for i := range unknowns {
		in := &unknowns[i]
		in.Weights = statedBy[in.File].Weights
		switch strings.ToLower(in.Weights) {
		case "none", "false":
			in.Weights, in.Unknown.IsUnweighted = "", true
		case strings.ToLower(in.Name):
			return key.Errorf("model.unknowns."+in.Name, "is the column that its file's weights are to come from")
		}
	}
	return nil
}
