package input

import (
	"cmp"
	"slices"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file says what an option of an input is, and answers questions about an input by asking its options.
// Each option is declared beside the code that does its work, and options.go lists them all.

// An option is something that a study may say of an input beyond its columns and its family, such as by or censored.
// The first three fields are required, and the others may be left out.
type option struct {
	// keys are the option's keys in a study file. The first is its name, in messages and in [exclusions].
	keys []key.Key
	// read copies those keys into the input. A Go model does not come this way, so read refuses only what it cannot
	// parse, and leaves the rest to check.
	read func(s key.Settings, in *part.Input) error
	// isSet reports whether an input has the option.
	isSet func(in *part.Input) bool

	// setDefaults fills in what the option implies for an input that has it, before anything is checked.
	setDefaults func(in *part.Input)
	// check is called for every input, since a key such as starts may be there without its option.
	check func(in *part.Input) error

	// companion describes a further column that the option reads for each observation. See [rowLayout].
	companion func(in *part.Input) part.Column
	// needsFile tells that the data must come from a file, and cannot be live or simulated.
	needsFile bool
	// rowOrder says how much the order of the rows matters to the option.
	rowOrder func(in *part.Input) RowOrder
	// worksOnSums tells that the option can do without the rows themselves. See [NeedsKeeping].
	worksOnSums bool

	// base returns the learner that takes the place of the plain one, for an option that changes how the observations
	// themselves are fitted. An input has one base, so options with different bases must exclude each other.
	base func(plain plainLearner) learner
	// transform returns a learner that is wrapped around others, which it makes by calling inner. It may change the
	// rows that they see, the summaries and coordinates of θ that they have, and the distribution that they give.
	transform func(r recipe, inner builder) learner
	// hasDetails tells that the learner shows details, and so takes a part of the room for those. See [mostDetails].
	hasDetails bool
	// revision is the revision of the input models in which the option's numbers last changed. See [Revision].
	revision int
}

func (o *option) name() string { return o.keys[0].Name }

// optionsOf returns the options that an input has, in the order of [options].
func optionsOf(in *part.Input) (own []*option) {
	for _, o := range options {
		if o.isSet(in) {
			own = append(own, o)
		}
	}
	return own
}

// NeedsKeeping reports whether an input needs [Kept], because the sufficient statistics of [Independent] cannot serve.
// Those serve only the [Families] of one column, and only with options that work on sums. Kept keeps the rows
// themselves, while Independent keeps only sums of them. An input with To is the time between two columns, and an
// unknown is a constant that nobody measured.
func NeedsKeeping(in part.Input) bool {
	needsRows := func(o *option) bool { return !o.worksOnSums }
	return Families[in.Family] == nil || in.Rows || in.To != "" || in.Unknown != nil ||
		slices.ContainsFunc(optionsOf(&in), needsRows)
}

// Needs are what an input requires of the way in which its data is read.
type Needs struct {
	// File names the setting for which the data must come from a file, in the words of a message. It is "" if live or
	// simulated data would serve too.
	File  string
	Order RowOrder
	// Formulas are the conditions over the data's columns that the input states. Package study checks them before it
	// reads a file, so that a mistake is reported at the input's line.
	Formulas []string
}

// A RowOrder says how much the order of a file's rows matters. Each value asks for more than the one before.
type RowOrder int

// The orders.
const (
	AnyOrder        RowOrder = iota
	NeighboursOrder          // It matters which rows are next to each other.
	TimeOrder                // It also matters which rows are the later ones.
)

// NeedsOf returns what an input requires of its data.
func NeedsOf(in *part.Input) (needs Needs) {
	for _, o := range optionsOf(in) {
		if o.needsFile && needs.File == "" {
			needs.File = o.name()
		}
		if o.rowOrder != nil {
			needs.Order = max(needs.Order, o.rowOrder(in))
		}
	}
	needs.File = cmp.Or(needs.File, basicsNeedFile(in))
	if in.Where != "" {
		needs.Formulas = append(needs.Formulas, in.Where)
	}
	for _, column := range companionsOf(in) {
		if column.Condition != "" {
			needs.Formulas = append(needs.Formulas, column.Condition)
		}
	}
	return needs
}

// basicsNeedFile is [Needs.File] for the keys that belong to no option.
func basicsNeedFile(in *part.Input) string {
	switch {
	case in.To != "":
		return "from and to"
	case in.TimeOfDay != "":
		return "columns with gaps"
	case in.Family == Categorical:
		return "family: categorical"
	// The input has a file, a sheet or a filter of its own.
	case in.Source != part.Source{}:
		return "file, sheet or where"
	}
	return ""
}
