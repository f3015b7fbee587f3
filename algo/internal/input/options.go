package input

import (
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// This file lists the options of an input, such as gaps, by and censored, and says which cannot be combined.

// options lists every [option]. Transforms are nested in this order, with the first outermost, and the reference lists
// the keys in it too. The companion columns of stored rows follow this order, so the options that have those must keep
// their order among themselves.
var options = []*option{
	gapsOption,
	unitOption,
	windowOption,
	cycleOption,
	byOption,
	censoredOption,
	truncatedOption,
	weightsOption,
	blocksOption,
	guessOption,
}

// exclusions is the one table of the keys of an input that cannot be combined. Any pair that it lacks works together.
// Its entries are spelt as [statedKeys] spells them.
var exclusions = []struct {
	key    string
	others []string
	reason string
}{
	{
		key:    noColumn,
		others: []string{"gaps", "window", "by", "censored", "truncated", "weights", "to", "file", "sheet", "where"},
		reason: "name the column that holds its data",
	},
	{
		key:    "family: categorical",
		others: []string{"columns", "to", "gaps", "unit", "by", "censored", "truncated", "blocks", "guess"},
		reason: "the draws are labels",
	},
	{
		key:    "columns",
		others: []string{"gaps"},
		reason: "with gaps, the columns must be a date and a time of day",
	},
	{
		key:    "columns",
		others: []string{oneColumnFamily},
		reason: "whole rows are drawn as they were recorded, or from the family normal or lognormal",
	},
	{
		key:    "columns",
		others: []string{"to", "censored", "truncated", "guess"},
		reason: "the input is learnt from whole rows, in which each column has its full value",
	},
	{
		key:    jointFamily,
		others: []string{"by"},
		reason: "give each label an input with a where, or use family: empirical",
	},
	{
		key:    "gaps",
		others: []string{"by"},
		reason: "draw the label as an input of its own, or give each label an input with a where",
	},
	{
		key:    "gaps",
		others: []string{"to", "censored", "truncated", "weights"},
		reason: "a gap lies between two rows, and each row must be one arrival",
	},
	{
		key:    "cycle",
		others: []string{unlikeArrivals, "blocks", "guess"},
		reason: "the cycle decides the gaps",
	},
	{
		key:    "blocks",
		others: []string{parametricFamily, "censored", "truncated", "weights", "guess"},
		reason: "a block is a run of rows as they were recorded",
	},
	{
		key:    "guess",
		others: []string{"censored", "truncated"},
		reason: "a guess is weighed only against values that were seen whole",
	},
	{
		key:    uncensorableFamily,
		others: []string{"censored", "truncated"},
		reason: "use family: auto",
	},
}

// These entries of the table are not simply the name of a key.
const (
	noColumn           = "a guess with no column"
	parametricFamily   = "a family with parameters"
	oneColumnFamily    = "a family with parameters that has no joint form"
	jointFamily        = "a joint family"
	uncensorableFamily = "a family with bounds"
	unlikeArrivals     = "a family other than exponential"
)

// statedKeys returns the entries of [exclusions] that an input has, each with the words for it in a message.
func statedKeys(in *part.Input) map[string]string {
	stated := map[string]string{}
	// These are the options that the input has set, each under the name of its key.
	for _, o := range optionsOf(in) {
		stated[o.name()] = o.name()
	}
	for name, isStated := range map[string]bool{
		noColumn: len(in.Columns) == 0, "columns": in.Rows,
		"file": in.File != "", "sheet": in.Sheet != "", "where": in.Where != "",
	} {
		if isStated {
			stated[name] = name
		}
	}
	if in.To != "" {
		stated["to"] = "from and to"
	}
	family := "family: " + in.Family
	stated[family] = family
	// isTable tells that the family is auto or empirical.
	if !isTable(in) {
		stated[parametricFamily] = family
	}
	if !isTable(in) && !hasJointForm(in.Family) {
		stated[oneColumnFamily] = family
	}
	if isJoint(in) {
		stated[jointFamily] = "columns with " + family
	}
	if !canBeCensored(in.Family) {
		stated[uncensorableFamily] = family
	}
	if in.Family != Auto && in.Family != "exponential" {
		stated[unlikeArrivals] = family
	}
	return stated
}

// checkCombinations refuses an input that has two keys that exclude each other, and names both. Every input is checked
// so when a study is read.
func checkCombinations(in *part.Input) error {
	stated := statedKeys(in)
	for _, rule := range exclusions {
		other := slices.IndexFunc(rule.others, func(name string) bool { return stated[name] != "" })
		if stated[rule.key] != "" && other >= 0 {
			return refuse(in, "in which %s cannot go with %s; %s",
				stated[rule.key], stated[rule.others[other]], rule.reason)
		}
	}
	return nil
}
