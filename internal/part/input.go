package part

// An Input is one uncertain input of a model, as a study states it. A manifest holds it as JSON.
type Input struct {
	Name    string   `json:"name"`
	Columns []string `json:"columns"` // none for a guess alone
	// Rows tells that a draw is a whole row of its columns, even if there is only one.
	Rows   bool   `json:"rows,omitempty"`
	Family string `json:"family,omitempty"` // "" for a built-in model's that no study could name
	// Gaps tells that its column holds times, and that it is the gaps between them, up to any LongestGap.
	Gaps       bool    `json:"gaps,omitempty"`
	LongestGap float64 `json:"longest_gap,omitempty"`
	TimeOfDay  string  `json:"time_of_day,omitempty"` // the column that has those of its dates
	Unit       string  `json:"unit,omitempty"`
	Window     int     `json:"window,omitempty"` // the latest observations that count; 0 for all

	Cycle    string `json:"cycle,omitempty"`    // day or week, if the rate of its arrivals follows one
	Starts   string `json:"starts,omitempty"`   // the time in that cycle at which a simulation begins
	By       string `json:"by,omitempty"`       // the column whose labels part it into groups
	Censored string `json:"censored,omitempty"` // a formula that is true where the real value is at least the recorded one
	Blocks   int    `json:"blocks,omitempty"`   // how many draws in a row follow the recorded order
	Guess    *Guess `json:"guess,omitempty"`

	// Weights names the column that says how many times each row counts.
	Weights string `json:"weights,omitempty"`
	// Truncated names the column with the value that each row had already reached when watching began.
	Truncated string `json:"truncated,omitempty"`
	// To names a second column of times. An observation is then the time from the input's own column to this one.
	To string `json:"to,omitempty"`

	Unknown *Unknown `json:"unknown,omitempty"`
	Source
	// Labels are its own if it is categorical, or else those of its groups. They come from the data, the commonest first.
	Labels []string `json:"labels,omitempty"`
	// Arrivals is set for an input with gaps, once its fit has been checked against a file.
	Arrivals *ArrivalCheck `json:"arrivals,omitempty"`
}

// A Source says which data an input is read from. What is empty is as the study's data block has it.
type Source struct {
	File  string `json:"file,omitempty"`
	Sheet string `json:"sheet,omitempty"`
	Where string `json:"where,omitempty"`
}

// A Guess is a distribution that somebody states.
type Guess struct {
	Form    GuessForm `json:"form"`
	Numbers []float64 `json:"numbers"`
	// Worth is how many observations it counts as, or 0 if it is certain.
	Worth float64 `json:"worth,omitempty"`
}

// A GuessForm names the numbers of a guess, with commas between them.
type GuessForm string

// The forms.
const (
	GuessedTriangle  GuessForm = "low,likely,high"
	GuessedQuantiles GuessForm = "p10,p50,p90"
	GuessedMoments   GuessForm = "mean,sd"
)

// UsualWorth is that of a guess that states none.
const UsualWorth = 10

// Width returns how many numbers a draw has.
func (in *Input) Width() int { return max(len(in.Columns), 1) }

// NeedsFile returns the key, if any, for which the input's data must come from a file.
func (in *Input) NeedsFile() string {
	switch {
	case in.Cycle != "":
		return "cycle"
	case in.By != "":
		return "by"
	case in.Censored != "":
		return "censored"
	case in.Truncated != "":
		return "truncated"
	case in.Weights != "":
		return "weights"
	case in.To != "":
		return "from and to"
	case in.TimeOfDay != "":
		return "columns with gaps"
	case in.Family == "categorical":
		return "family: categorical"
	case in.Source != Source{}:
		return "file, sheet or where"
	}
	return ""
}

// An InputBinder is a model whose inputs can be completed by what its data shows, before it simulates.
type InputBinder interface {
	BindInputs([]Input)
}

// UnitSeconds has the seconds in each unit that an input may have.
var UnitSeconds = map[string]float64{"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}
