// Package rules says how a study of each stored format is computed. A study keeps
// its format for life. No other package compares a format's number to decide what to compute.
//
// A format changes when what is stored changes, so that earlier workers must leave a study alone.
// A method or an input model that only gives better numbers gets a new revision instead; see part.Revisions.
package rules

// Format is that of the studies that this program begins, and the newest that it reads.
const Format = 3

// Rules are the ways in which a study departs from one that is begun today. The zero value has none.
type Rules struct {
	// FewChecks leaves out the checks of nested estimates, of a cost's shape, of the
	// belief and of the simulator's seed. The warnings that remain are joined by "; ".
	FewChecks bool
	// NoInputUncertainty leaves out what scarce data leaves unknown: the kept scores, and the inputs' shares.
	NoInputUncertainty bool
	// BuiltInTruth takes a model's default θ for the truth, even of real data.
	BuiltInTruth bool
	// RejectBlanks sets aside a row or a message with a blank, where otherwise the rest of it counts.
	RejectBlanks bool
	// LooseSumLimit lets a finite difference or rounding take a decision just outside sum_at_most.
	LooseSumLimit bool
	// NoSimplexRestart leaves Nelder and Mead's simplex collapsed on a boundary.
	NoSimplexRestart bool
	// NoRounds tells that the study cannot be given an until.
	NoRounds bool
	// BareManifest tells that the manifest has no source text, no risks, and no description of the inputs or of the simulator.
	BareManifest bool

	// UndescribedCells tells that the stored cells do not say what they are, so that this is worked out when the study is opened.
	UndescribedCells bool
	// SelectAcrossObjectives lets until.best_within go on among cells whose objectives differ.
	SelectAcrossObjectives bool
	// NoRanges leaves out the ranges, and the draws of θ from which they are found.
	NoRanges bool
	// OverlooksMissing lets optimize count a limit's missing results as data, and keep quiet about skipped simulations.
	OverlooksMissing bool
	// NoSeries keeps of a list only its columns.
	NoSeries bool
	// SharedColumns lets two outputs whose names give one column keep the later value there, with a warning.
	SharedColumns bool
	// FixedJudgement tells that runs do not keep the model's own value, so that they cannot be judged anew.
	FixedJudgement bool
}

// Of returns the rules of a format.
func Of(format int) (r Rules) {
	if format < 2 {
		r.FewChecks = true
		r.NoInputUncertainty = true
		r.BuiltInTruth = true
		r.RejectBlanks = true
		r.LooseSumLimit = true
		r.NoSimplexRestart = true
		r.NoRounds = true
		r.BareManifest = true
	}
	if format < 3 {
		r.UndescribedCells = true
		r.SelectAcrossObjectives = true
		r.NoRanges = true
		r.OverlooksMissing = true
		r.NoSeries = true
		r.SharedColumns = true
		r.FixedJudgement = true
	}
	return r
}
