package part

// This file has what a study says of one input, as plain data. Package algo/internal/input declares the keys that fill
// it, and gives it its meaning.

// An Input is one uncertain input of a model, as a study states it. A manifest holds it as JSON.
type Input struct {
	// Name is the name under which the simulator gets the input's draws.
	Name string `json:"name"`
	// Columns names the columns of the data that the input is learnt from. An input that is only guessed has none.
	Columns []string `json:"columns"`
	// Rows tells that a draw is a whole row of the columns, even if there is only one column.
	Rows bool `json:"rows,omitempty"`
	// Family names the distribution. It is empty for an input of a built-in model whose distribution a study could not
	// name.
	Family string `json:"family,omitempty"`
	// Gaps tells that the column holds the times of arrivals, and that the input is the gaps between them. A gap above
	// LongestGap, if that is set, is a break in the record and is left out.
	Gaps       bool    `json:"gaps,omitempty"`
	LongestGap float64 `json:"longest_gap,omitempty"`
	// TimeOfDay names the column with the times of day, where the input's own column has only the dates.
	TimeOfDay string `json:"time_of_day,omitempty"`
	// Unit is what durations and gaps are converted to. It is empty, or a key of [UnitSeconds].
	Unit string `json:"unit,omitempty"`
	// Window is how many of the latest observations count. If it is 0, they all do.
	Window int `json:"window,omitempty"`

	// Cycle is "day" or "week" if the rate of arrivals follows the clock.
	Cycle string `json:"cycle,omitempty"`
	// Starts is the time in the cycle at which a simulation begins.
	Starts string `json:"starts,omitempty"`
	// By names a column whose labels divide the observations into groups, each with its own distribution.
	By string `json:"by,omitempty"`
	// Censored is a formula that is true in the rows whose real value is only known to be at least the recorded one.
	Censored string `json:"censored,omitempty"`
	// Blocks is the length of a segment: how many consecutive draws follow the recorded order.
	Blocks int `json:"blocks,omitempty"`
	// Guess is set if the user states a distribution, in place of data or beside it.
	Guess *Guess `json:"guess,omitempty"`

	// Weights names the column that says how many times each row counts.
	Weights string `json:"weights,omitempty"`
	// Truncated names the column with the value that each row had already reached when watching began.
	Truncated string `json:"truncated,omitempty"`
	// To names a second column of times. An observation is then the time from the input's own column to this one.
	To string `json:"to,omitempty"`

	// Unknown is set if the input stands for a parameter that nobody measured.
	Unknown *Unknown `json:"unknown,omitempty"`
	Source
	// Labels are the input's categories if it is categorical, and otherwise the labels of its groups. They come from
	// the data, the commonest first.
	Labels []string `json:"labels,omitempty"`
	// Arrivals is set for an input with gaps, once its fit has been checked against a file.
	Arrivals *ArrivalCheck `json:"arrivals,omitempty"`
}

// A Source says which data an input is read from. An empty field takes its value from the study's key data.
type Source struct {
	File  string `json:"file,omitempty"`
	Sheet string `json:"sheet,omitempty"`
	Where string `json:"where,omitempty"`
}

// A Guess is a distribution that the user states by a few numbers, in place of data or beside it.
type Guess struct {
	Form    GuessForm `json:"form"`
	Numbers []float64 `json:"numbers"`
	// Worth is the guess's prior sample size: how many observations it counts as. It is 0 if the guess is certain.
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

// UsualWorth is the prior sample size of a guess for which the study states none.
const UsualWorth = 10

// Width returns how many numbers a draw has. An input that is only guessed has no column, but its draws still have one
// number.
func (in *Input) Width() int { return max(len(in.Columns), 1) }

// An InputBinder is a model that is given its inputs again before it simulates, once they have been completed with what
// the data shows, such as their labels.
type InputBinder interface {
	BindInputs([]Input)
}

// UnitSeconds has the seconds in each unit that an input may have. The reader of data files and the input models both
// convert times by it.
var UnitSeconds = map[string]float64{"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}
