package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file takes an input's observations from its rows, leaving out those that are blank, have no weight, or are older
// than the input's window. It also has the two options that say no more than which observations those are.

// unitOption has the reader of the data convert durations and times. Each learner passes the unit on in its columns.
var unitOption = &option{
	keys: []key.Key{{Name: "unit", Kind: key.Choice, Choices: []string{"seconds", "minutes", "hours", "days"},
		Help: "What durations such as 0:03:25, and gaps, are turned into; " +
			"for gaps, and for from and to, by default seconds. Plain numbers stay as they are."}},
	read: func(s key.Settings, in *part.Input) error {
		in.Unit = s.Text("unit")
		return nil
	},
	isSet: func(in *part.Input) bool { return in.Unit != "" },
	check: func(in *part.Input) error {
		if in.Unit != "" && part.UnitSeconds[in.Unit] == 0 {
			return key.Errorf("inputs", "has the unit %q; use seconds, minutes, hours or days", in.Unit)
		}
		return nil
	},
	// The conversion is done in reading, so an input with only a unit can still be reduced to sufficient statistics.
	worksOnSums: true,
}

// windowOption makes an input learn only from its latest observations, which suits a system that has changed.
var windowOption = &option{
	keys: []key.Key{{Name: "window", Kind: key.Integer, Range: key.Between(1, 1e9),
		Help: "Only the latest so many observations count."}},
	read: func(s key.Settings, in *part.Input) error {
		in.Window = s.Int("window")
		return nil
	},
	isSet: func(in *part.Input) bool { return in.Window > 0 },
	check: func(in *part.Input) error {
		const least = 5
		if in.Window != 0 && in.Window < least {
			return key.Errorf("inputs", "gives %s a window of %d; it must be at least %d", in.Name, in.Window, least)
		}
		return nil
	},
	// A window needs to know which rows are the latest, so the file's reader puts them in the order of time.
	rowOrder: func(*part.Input) RowOrder { return TimeOrder },
}

// A rowLayout says where the numbers of an input are in each of its rows:
//
//	[value in each of the input's columns…, companion₁, companion₂, …]
//
// A companion says more about the values, as their weight does. Each of the input's options may add one.
type rowLayout struct {
	width      int       // How many numbers a row has, with its companions.
	companions []*option // The option that each companion belongs to.
}

func layoutOf(in *part.Input) rowLayout {
	companions := slices.DeleteFunc(optionsOf(in), func(o *option) bool { return o.companion == nil })
	return rowLayout{width: in.Width() + len(companions), companions: companions}
}

// placeOf returns the index in a row of an option's companion, or −1 if the input lacks that option.
func (l rowLayout) placeOf(o *option) int {
	at := slices.Index(l.companions, o)
	if at < 0 {
		return -1
	}
	return l.width - len(l.companions) + at
}

// widthWithLabel returns the numbers in a row of an input, which ends in its label if the input has by. The label is no
// companion of the layout, because the learner of the groups takes it off before any other sees the row.
// relativeweights.go needs this width, since it reads rows that still have their labels.
func (l rowLayout) widthWithLabel(in *part.Input) int {
	if in.By != "" {
		return l.width + 1
	}
	return l.width
}

// companionsOf returns the columns that follow an input's own, in the order of its [rowLayout]. A learner lists them
// with its own columns, so that they are read from the file too.
func companionsOf(in *part.Input) (columns []part.Column) {
	for _, o := range layoutOf(in).companions {
		columns = append(columns, o.companion(in))
	}
	return columns
}

// observations are what rows of data hold of one input.
type observations struct {
	values  []float64 // The observations in turn, each with a number for each of the input's columns.
	rows    []int     // The index of the row in which each observation ends.
	weights []float64 // How many times each observation counts, or nil if the input has no weights.

	// These count the rows that were left out.
	blanks, weightless, outsideWindow int
}

// count returns the number of observations, each as often as it counts.
func (o *observations) count() int {
	if o.weights == nil {
		return len(o.rows)
	}
	return wholeCount(floats.Sum(o.weights))
}

// wholeCount rounds a total of weights. It is 0 only if there is no observation at all.
func wholeCount(total float64) int {
	if total > 0 && total < 1 {
		return 1
	}
	return int(math.Round(total))
}

// observe returns an input's observations within its window. The rows have only its columns.
func observe(in *part.Input, rows []float64) (o observations) {
	o = observeValues(in, rows)
	// Shares and a survey's weights do not say how many observations there were; see relativeweights.go. Such weights
	// are scaled to add up to their effective sample size.
	if areRelative(in.Weights, o.weights) {
		scaleToEffectiveSize(o.weights)
	}
	if in.Window > 0 {
		o.keepLatest(float64(in.Window), in.Width())
	}
	return o
}

// observeValues returns the observations in all the rows, with their weights as recorded and with no window applied.
func observeValues(in *part.Input, rows []float64) (o observations) {
	layout, width := layoutOf(in), in.Width()
	count, weightPlace := len(rows)/layout.width, layout.placeOf(weightsOption)
	o.values, o.rows = make([]float64, 0, count*width), make([]int, 0, count)
	for row := range count {
		own := rows[row*layout.width:][:layout.width]
		if slices.ContainsFunc(own[:width], math.IsNaN) {
			o.blanks++
			continue
		}
		if in.Weights != "" {
			weight := own[weightPlace]
			if weight == 0 || math.IsNaN(weight) { // a pivot table leaves a count of 0 blank
				o.weightless++
				continue
			}
			o.weights = append(o.weights, weight)
		}
		o.values = append(o.values, own[:width]...)
		o.rows = append(o.rows, row)
	}
	return o
}

// keepLatest leaves out all but the last so many observations. The earliest row that stays may count only in part.
func (o *observations) keepLatest(window float64, width int) {
	first, kept := len(o.rows), 0.0
	for first > 0 && kept < window {
		first--
		kept += weightAt(o.weights, first)
	}
	o.outsideWindow = first
	o.values, o.rows = o.values[first*width:], o.rows[first:]
	if o.weights != nil {
		o.weights = o.weights[first:]
		o.weights[0] -= max(kept-window, 0)
	}
}

// accountFor says what became of the rows that some observations were taken from. A learner calls it when it examines
// its data, so that the user can be told how many rows were used and why the others were not.
func (e *examination) accountFor(o *observations) {
	e.use(len(o.rows))
	e.leaveOut(o.blanks, part.AsBlank)
	e.leaveOut(o.weightless, asWeightless)
	e.leaveOut(o.outsideWindow, "as older than the window")
}

const asWeightless = "as having no weight"
