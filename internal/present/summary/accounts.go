package summary

import (
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file words the accounts of the data files, which are printed when a study is submitted. An account says how many
// rows a file has, how many one input used, and why the others were left out. So no row is dropped in silence.

// AccountLines says what became of every row of the data files.
// Inputs that did the same with the same file share a line.
func AccountLines(accounts []part.RowAccount) (lines []string) {
	var distinct []part.RowAccount
	var inputs [][]string // that share each of those
	for _, account := range accounts {
		at := slices.IndexFunc(distinct, func(other part.RowAccount) bool { return areAlike(account, other) })
		if at < 0 {
			at = len(distinct)
			distinct = append(distinct, account)
			inputs = append(inputs, nil)
		}
		if !slices.Contains(inputs[at], account.Input) {
			inputs[at] = append(inputs[at], account.Input)
		}
	}
	for at, account := range distinct {
		lines = append(lines, text.Printable(accountLine(account, inputs[at])))
	}
	return lines
}

func areAlike(a, b part.RowAccount) bool {
	return a.File == b.File && a.Rows == b.Rows && a.Used == b.Used && slices.Equal(a.LeftOut, b.LeftOut)
}

// accountLine words one account, as in "calls.csv has 200 rows: all used for service". A long list of inputs is cut
// short.
func accountLine(account part.RowAccount, inputs []string) string {
	const mostNamed = 6
	if len(inputs) > mostNamed {
		inputs = append(inputs[:mostNamed:mostNamed], text.Count(len(inputs)-mostNamed, "more input"))
	}
	line := fmt.Sprintf("%s has %s: ", account.File, text.Count(account.Rows, "row"))
	if len(account.LeftOut) == 0 {
		return line + "all used for " + listOf(inputs)
	}
	line += text.Count(account.Used, "") + " used for " + listOf(inputs)
	for _, omission := range account.LeftOut {
		line += fmt.Sprintf("; %s left out %s", text.Count(omission.Rows, ""), omission.Reason)
	}
	return line
}
