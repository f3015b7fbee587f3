package part

// This file holds the description of a study's data that is shown to the user: for each input, what was read and how
// well its family fits.

// A Profile describes the observations in one column of an input. Its JSON is part of the product.
type Profile struct {
	// Input and Column name what is described, and Family the distribution that is fitted to it.
	Input  string `json:"input"`
	Column string `json:"column"`
	Family string `json:"family,omitempty"`
	// Chosen tells that the family was chosen automatically.
	Chosen bool `json:"chosen,omitempty"`
	// Unit is that of durations, if they were converted. Gaps tells that the observations are the gaps between times,
	// so that a summary counts them as such.
	Unit string `json:"unit,omitempty"`
	Gaps bool   `json:"gaps,omitempty"`
	// Group is the label of the group that is described, for an input that is divided into groups.
	Group string `json:"group,omitempty"`
	// Summary says how the column is modelled, where the family's name does not say it.
	Summary string `json:"summary,omitempty"`

	// Count is the number of observations, which Min, Mean and Max describe.
	Count int `json:"count"`
	// Needed is the fewest observations that the family takes. A study with fewer is refused.
	Needed int `json:"-"`
	// Blanks counts the column's empty cells, which a summary mentions because they are no observations.
	Blanks int `json:"blanks"`
	// Censored is how many of the counted observations are censored.
	Censored int `json:"censored,omitempty"`
	// Breaks counts the gaps that were too long, or that went backwards.
	Breaks int `json:"breaks,omitempty"`

	Min  float64 `json:"min"`
	Mean float64 `json:"mean"`
	Max  float64 `json:"max"`

	// The fields from here to Guessed are a histogram, whose bins begin at From and have the width Step. Observed has
	// the count in each bin, and Expected what the fitted family expects there.
	From     float64   `json:"bins_from"`
	Step     float64   `json:"bin_width"`
	Observed []int     `json:"observed,omitempty"`
	Expected []float64 `json:"expected,omitempty"`
	// Labels names the bins of a categorical input.
	Labels []string `json:"labels,omitempty"`
	// Guessed is the count that a guess expects in each bin. With no data, it is the bin's probability.
	Guessed []float64 `json:"guessed,omitempty"`

	// Rates is set for arrivals with a cycle, and Survival for a censored or truncated input. The report plots either
	// in place of a histogram.
	Rates    *Rates    `json:"rates,omitempty"`
	Survival *Survival `json:"survival,omitempty"`
}

// Rates are the rates of arrival in the periods of a daily or weekly cycle, in arrivals an hour.
type Rates struct {
	// Ends has the end of each period, in hours from midnight, or from the start of Monday for a week.
	Ends []float64 `json:"ends"`
	Mean []float64 `json:"mean"`
	// Low and High bound the 95% that the data allows.
	Low  []float64 `json:"low"`
	High []float64 `json:"high"`
}

// A Survival is the survival function of a censored input: the fraction that lies above each value in At.
type Survival struct {
	At []float64 `json:"at"`
	// Observed is Kaplan and Meier's estimate, and Fitted is what the fitted family gives.
	Observed []float64 `json:"observed"`
	Fitted   []float64 `json:"fitted,omitempty"`
}

// Title returns what to call the observations. The report uses it in the titles and on the axes of its plots.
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
	Inputs []Profile
	// Accounts has an entry for each input that has data.
	Accounts []RowAccount
	// Notes say what was guessed or assumed.
	Notes    []string
	Warnings []string
	// Refusals say why the data cannot be used. Each follows the key model.inputs in a message.
	Refusals []string
	// Singular has a clause for each column that makes a joint input's covariance singular. The likelihood of such an
	// input has no maximum, so only a belief that does without the likelihood can serve.
	Singular []string
}
