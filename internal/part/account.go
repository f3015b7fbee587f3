package part

import "slices"

// The user is told what became of every row of a data file, so that no row is dropped in silence. This file holds those
// counts. The file's reader and each input add to them.

// A RowAccount says what became of every row of the file that one input is read from. The rows that were used and those
// that were left out add up to Rows. Users' programs may read its JSON, so the names there must stay.
type RowAccount struct {
	Input string `json:"input"`
	File  string `json:"file,omitempty"`
	// Rows counts the file's rows below its header. Lines with nothing in them are not rows.
	Rows    int       `json:"rows"`
	Used    int       `json:"used"`
	LeftOut Omissions `json:"left_out,omitempty"`
}

// An Omission is some rows of a file that were left out for one reason.
type Omission struct {
	Rows int `json:"rows"`
	// Reason follows a count of rows in a sentence, as in "3 left out as blank" or "1 left out as a total".
	Reason string `json:"reason"`
}

// AsBlank is the reason for leaving out a row that has no value for an input.
const AsBlank = "as blank"

// Omissions has one entry for each reason.
type Omissions []Omission

// Add counts some more rows under a reason. A reason whose count comes to zero has no entry.
func (o *Omissions) Add(rows int, reason string) {
	at := slices.IndexFunc(*o, func(known Omission) bool { return known.Reason == reason })
	if at < 0 {
		at = len(*o)
		*o = append(*o, Omission{Reason: reason})
	}
	(*o)[at].Rows += rows
	if (*o)[at].Rows == 0 {
		*o = slices.Delete(*o, at, at+1)
	}
}

// Total returns how many rows were left out, for any reason. With the rows that were used, they make up a
// [RowAccount]'s Rows.
func (o *Omissions) Total() (rows int) {
	for _, omission := range *o {
		rows += omission.Rows
	}
	return rows
}
