package study

import (
	"slices"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/part"
)

// The user is told what became of every row of a data file: it was used, or it was left out for a stated reason.
// Rows are left out at two points, by the file's reader and then by each input.
// This file adds the two counts into one account.

// A fileReading says what the reader did with the rows of one file, before any input saw them.
type fileReading struct {
	file     string
	places   []int // of the file's columns among those of the table
	fileRows int
	leftOut  part.Omissions
}

// newFileReading notes the counts of a file that has just been read. The table keeps one for each of its files.
func newFileReading(file string, read *datafile.Table, places []int) fileReading {
	return fileReading{file: file, places: places, fileRows: read.FileRows, leftOut: read.LeftOut}
}

// completeAccounts turns the inputs' accounts of the rows that they saw into accounts of all their files' rows.
func (t *Table) completeAccounts(inputs []part.Input, accounts []part.RowAccount) {
	// All the columns of an input come from one file, so its first column tells which reading is its own.
	firstColumns := map[string]int{}
	next := 0
	for i, width := range model.Widths(inputs) {
		firstColumns[inputs[i].Name] = next
		next += width
	}
	for i := range accounts {
		for _, reading := range t.readings {
			if slices.Contains(reading.places, firstColumns[accounts[i].Input]) {
				accounts[i] = reading.complete(accounts[i])
			}
		}
	}
}

// complete adds what the reader left out to an input's account of the rows that reached the table.
func (r *fileReading) complete(ofTable part.RowAccount) part.RowAccount {
	account := part.RowAccount{
		Input: ofTable.Input, File: r.file, Rows: r.fileRows, Used: ofTable.Used, LeftOut: slices.Clone(r.leftOut),
	}
	for _, omission := range ofTable.LeftOut {
		account.LeftOut.Add(omission.Rows, omission.Reason)
	}
	return account
}
