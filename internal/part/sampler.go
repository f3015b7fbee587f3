package part

import "sort"

// An Input is one uncertain input of a model, as a study states it. A manifest holds it as JSON.
type Input struct {
	Name    string   `json:"name"`
	Columns []string `json:"columns"`
	// Rows tells that a draw is a whole row of its columns, even if there is only one.
	Rows   bool   `json:"rows,omitempty"`
	Family string `json:"family,omitempty"` // "" for a built-in model's that no study could name
	// Gaps tells that its column holds times, and that it is the gaps between them, up to any LongestGap.
	Gaps       bool    `json:"gaps,omitempty"`
	LongestGap float64 `json:"longest_gap,omitempty"`
	Unit       string  `json:"unit,omitempty"`
	Window     int     `json:"window,omitempty"` // the latest observations that count; 0 for all
}

// UnitSeconds has the seconds in each unit that an input may have.
var UnitSeconds = map[string]float64{"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}

// A Sampler draws one input of a user's own model.
type Sampler struct {
	Input
	End int // of its coordinates of θ, which follow those of the input before it
	// At returns its distribution, which shares memory with θ.
	At func(theta []float64) Distribution
}

// A Distribution is that of one input at one θ: a parametric family, or a table of weighted values.
type Distribution struct {
	Family string

	Names      []Parameter
	Parameters []float64
	Quantile   func(parameters []float64, p float64) float64 // nil for a table

	Cumulative []float64 // the weights up to each entry, the last being 1
	Values     []float64 // entry after entry
}

// Draw sets a row, which has a number for each of the input's columns, by inversion of a probability strictly between 0 and 1.
func (d *Distribution) Draw(p float64, row []float64) {
	if d.Quantile != nil {
		row[0] = d.Quantile(d.Parameters, p)
		return
	}
	copy(row, d.Values[sort.SearchFloat64s(d.Cumulative[:len(d.Cumulative)-1], p)*len(row):])
}

// A Profile describes the observations in one column of an input. Its JSON is part of the product.
type Profile struct {
	Input  string `json:"input"`
	Column string `json:"column"`
	Family string `json:"family,omitempty"`
	Chosen bool   `json:"chosen,omitempty"` // by auto
	Unit   string `json:"unit,omitempty"`
	Gaps   bool   `json:"gaps,omitempty"`

	Count  int `json:"count"`
	Needed int `json:"-"` // by its family
	Blanks int `json:"blanks"`
	Breaks int `json:"breaks,omitempty"` // gaps that were too long, or went backwards

	Min  float64 `json:"min"`
	Mean float64 `json:"mean"`
	Max  float64 `json:"max"`

	// A histogram: the count in each bin, and what the fitted family expects there.
	From     float64   `json:"bins_from"`
	Step     float64   `json:"bin_width"`
	Observed []int     `json:"observed,omitempty"`
	Expected []float64 `json:"expected,omitempty"`
}
