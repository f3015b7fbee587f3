package study

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/part"
)

// A Table is the numbers read from a data file.
type Table struct {
	File     string `json:"file"`   // its base name
	Checksum string `json:"sha256"` // of the file
	Digest   string `json:"digest"` // of the numbers
	Rows     int    `json:"rows"`

	// These are set only by [Load].
	Content  []byte    `json:"-"`
	Values   []float64 `json:"-"`
	read     *datafile.Table
	findings map[string]*Findings // by the inputs that they are about
}

// Findings are what a look at some data has shown.
type Findings struct {
	Inputs   []part.Profile
	Notes    []string // what was guessed in reading it
	Warnings []string
}

// table returns the columns of a data file, reading it only once.
func (s *Study) table(at *node, file string, o datafile.Options) (*Table, error) {
	id := tableID(file, o)
	if t := s.Tables[id]; t != nil {
		return t, nil
	}
	if s.dir == "" {
		return nil, at.errorf("data.file %s is not in the store", file)
	}
	path := filepath.FromSlash(strings.ReplaceAll(file, `\`, "/"))
	if !filepath.IsAbs(path) {
		path = filepath.Join(s.dir, path)
	}
	content, err := datafile.Load(path)
	if err != nil {
		return nil, at.errorf("data.file %s cannot be read: %s", path, reason(err))
	}
	read, err := datafile.Read(content, o)
	if err != nil {
		return nil, &Error{path, 0, err.Error()}
	}
	s.Tables[id] = &Table{
		File: filepath.Base(path), Checksum: fmt.Sprintf("%x", sha256.Sum256(content)), Digest: digestNumbers(read.Values),
		Rows: read.Rows(), Content: content, Values: read.Values, read: read, findings: map[string]*Findings{},
	}
	return s.Tables[id], nil
}

// tableID names a way of reading a file. Manifests hold it, so an option that is not set must add nothing.
func tableID(file string, o datafile.Options) string {
	name := []string{file, o.Sheet, o.Decimal}
	for _, c := range o.Columns {
		name = append(name, c.Name, fmt.Sprint(c.Range, c.Whole))
		if c.Unit != "" {
			name = append(name, fmt.Sprint(c.Unit, c.Times))
		}
	}
	if o.Dates+o.Durations+o.Totals != "" {
		name = append(name, o.Dates, o.Durations, o.Totals)
	}
	return digest(name...)
}

// Findings returns those of the cell's data file, which are the same for cells with the same inputs. They are nil unless it has just been loaded.
func (c *Cell) Findings() *Findings {
	t, m := c.Table, &c.Plan.Problem.Model
	if t == nil || t.read == nil {
		return nil
	}
	inputs := m.Observed()
	id := fmt.Sprint(inputs)
	if t.findings[id] != nil {
		return t.findings[id]
	}
	f := &Findings{}
	// Data that depends on the decision need not look alike from row to row.
	f.Inputs, f.Warnings = model.Profile(inputs, t.Values, len(c.Data.Columns), !m.Inputs.Layout().Dependent)
	for i := range f.Inputs {
		f.Inputs[i].Blanks += t.read.Blanks[i]
	}
	inFile := func(sentences []string) (placed []string) {
		for _, s := range sentences {
			placed = append(placed, t.File+": "+s)
		}
		return placed
	}
	f.Notes = inFile(t.read.Notes)
	f.Warnings = slices.Concat(inFile(t.read.Warnings), f.Warnings)
	t.findings[id] = f
	return f
}
