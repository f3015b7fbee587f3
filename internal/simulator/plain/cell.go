package plain

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/lenient"
)

// A Cell is what is known of the values in one cell of a study before anything is simulated. With it, a value that
// does not fit its placeholder is refused at submit, and not when its turn comes hours later.
type Cell struct {
	// Scales has, by name, a size beside which a value's rounding may be small, though the value itself is near zero.
	// It may be nil.
	Scales map[string]float64

	command   []string
	arguments *argument.Set
	// values has, by name, those that a simulation may get.
	values map[string][]json.RawMessage
	// spans has, by name, the bounds between which a search moves each coordinate freely.
	spans map[string][]span
}

type span struct{ lower, upper float64 }

// NewCell returns the cell with a command, its arguments and its decisions. Searches tells whether the cell's method
// chooses the decision, or takes the stated one.
func NewCell(command []string, arguments *argument.Set, decisions *region.Region, searches bool) Cell {
	const longestSeed = "2147483647"
	c := Cell{
		command: command, arguments: arguments,
		values: map[string][]json.RawMessage{argument.Seed: {[]byte(longestSeed)}},
		spans:  map[string][]span{},
	}
	for name, value := range arguments.StatedParameters() {
		c.values[name] = []json.RawMessage{value}
	}
	for _, v := range arguments.Variables {
		isFree := searches && !slices.Equal(v.Of(decisions.Lower), v.Of(decisions.Upper))
		switch {
		case !isFree:
			c.values[v.Name] = []json.RawMessage{v.AppendJSON(nil, decisions.Start)}
		case v.Choices != nil:
			c.values[v.Name] = v.Choices
		case !v.Integer:
			for i := v.First; i < v.First+v.Len(); i++ {
				hasStep := decisions.Step != nil && decisions.Step[i] != 0
				if !hasStep && !math.IsInf(decisions.Upper[i]-decisions.Lower[i], 0) {
					c.spans[v.Name] = append(c.spans[v.Name], span{decisions.Lower[i], decisions.Upper[i]})
				}
			}
		}
	}
	return c
}

// CheckCommand returns an error if one of the cell's values cannot be put into its command.
// The error is worded to follow the key model.run.
func (c Cell) CheckCommand() error {
	languages := languagesOf(c.command)
	for i := 1; i < len(c.command); i++ {
		if languages[i] == data { // It takes any value.
			continue
		}
		for _, match := range placeholder.FindAllStringSubmatch(c.command[i], -1) {
			name := match[2]
			for _, value := range c.values[name] {
				_, err := fillWord(c.command[i], languages[i], map[string]json.RawMessage{name: value}, &protector{})
				if err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// CheckTemplate returns a [fault.Mistake] if the cell has no value for a placeholder of a template, or one that does
// not fit there.
func (c Cell) CheckTemplate(t *Template) error {
	if err := t.Check(c.arguments); err != nil {
		return err
	}
	in := t.languageUnder(c.command)
	for _, p := range t.placeholders {
		for _, value := range c.values[p.name] {
			if _, err := t.write(p, value, in, &protector{}); err != nil {
				return t.blame(p, err)
			}
		}
		if err := c.checkBounds(p); err != nil {
			return t.blame(p, err)
		}
		if err := c.checkRounding(p); err != nil {
			return t.blame(p, err)
		}
	}
	return nil
}

// checkBounds refuses a format that is too narrow for a bound, which a search may reach only after hours.
// Its error is worded to follow the placeholder.
func (c Cell) checkBounds(p templatePlaceholder) error {
	for _, s := range c.spans[p.name] {
		for _, bound := range []float64{s.lower, s.upper} {
			if _, err := p.format.apply(strconv.AppendFloat(nil, bound, 'g', -1, 64)); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkRounding refuses a format that rounds so much that the program would simulate something other than the tables
// say, as .3f does to 1e-9. Its error is worded to follow the placeholder.
func (c Cell) checkRounding(p templatePlaceholder) error {
	if !p.format.mayRoundUnasked() {
		return nil
	}
	// Two significant digits are always within this fraction of a value.
	const ofValue = 0.05
	// A range is resolved well enough if rounding moves no value by more than this fraction of its width.
	const ofSpan = 0.01
	for _, value := range c.values[p.name] {
		numbers, _ := lenient.Numbers(argument.Word(value)) // The format has taken them all.
		for _, v := range numbers {
			allowed := max(ofValue*math.Abs(v), ofSpan*c.Scales[p.name])
			if read := p.format.rounded(v); math.Abs(read-v) > allowed {
				return fmt.Errorf("but its format %s would give the program %g where the study has %g; "+
					"give the format more digits, or use one with an exponent, such as .6e", p.format.spec, read, v)
			}
		}
	}
	// A search cannot tell apart decisions that are written alike. Sevenths of a span are seldom round numbers.
	const parts = 7
	for _, s := range c.spans[p.name] {
		width := s.upper - s.lower
		for k := 1; k < parts; k++ {
			v := s.lower + width*float64(k)/parts
			if math.Abs(p.format.rounded(v)-v) > ofSpan*width {
				return fmt.Errorf("but its format %s is too coarse for a search from %g to %g; "+
					"give the format more digits, or the variable a step", p.format.spec, s.lower, s.upper)
			}
		}
	}
	return nil
}
