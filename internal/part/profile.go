package part

// A Profile describes the observations in one column of an input. Its JSON is part of the product.
type Profile struct {
	Input  string `json:"input"`
	Column string `json:"column"`
	Family string `json:"family,omitempty"`
	Chosen bool   `json:"chosen,omitempty"` // by auto
	Unit   string `json:"unit,omitempty"`
	Gaps   bool   `json:"gaps,omitempty"`
	Group  string `json:"group,omitempty"` // its label, for an input with by
	// Summary says what was made of it, where a family's name does not.
	Summary string `json:"summary,omitempty"`

	Count    int `json:"count"`
	Needed   int `json:"-"` // by its family
	Blanks   int `json:"blanks"`
	Censored int `json:"censored,omitempty"` // among those that are counted
	Breaks   int `json:"breaks,omitempty"`   // gaps that were too long, or went backwards

	Min  float64 `json:"min"`
	Mean float64 `json:"mean"`
	Max  float64 `json:"max"`

	// A histogram: the count in each bin, and what the fitted family expects there.
	From     float64   `json:"bins_from"`
	Step     float64   `json:"bin_width"`
	Observed []int     `json:"observed,omitempty"`
	Expected []float64 `json:"expected,omitempty"`
	Labels   []string  `json:"labels,omitempty"`  // of the bins, if it is categorical
	Guessed  []float64 `json:"guessed,omitempty"` // what a guess expects in each; with no data, its shares

	Rates    *Rates    `json:"rates,omitempty"`
	Survival *Survival `json:"survival,omitempty"`
}

// Rates are those of arrivals through a cycle, in arrivals an hour.
type Rates struct {
	Ends []float64 `json:"ends"` // of the periods, in hours from midnight, or from Monday's
	Mean []float64 `json:"mean"`
	// Low and High bound the 95% that the data allows.
	Low  []float64 `json:"low"`
	High []float64 `json:"high"`
}

// A Survival is the share of a censored input that lies above each of some values.
type Survival struct {
	At       []float64 `json:"at"`
	Observed []float64 `json:"observed"`         // by Kaplan and Meier's estimate
	Fitted   []float64 `json:"fitted,omitempty"` // by its family
}

// Title returns what to call the observations.
func (p *Profile) Title() string {
	switch {
	case p.Group != "":
		return p.Input + " " + p.Group
	case p.Column == "", p.Rates != nil, p.Survival != nil:
		return p.Input
	}
	return p.Column
}

// Findings are what a look at some data has shown.
type Findings struct {
	Inputs   []Profile
	Accounts []RowAccount // one for each input that has data
	Notes    []string     // what was guessed or assumed
	Warnings []string
	// Refusals say why the data cannot be used. Each follows the key model.inputs in a message.
	Refusals []string
}
