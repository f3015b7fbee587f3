package argument

import (
	"bytes"
	"encoding/json"
	"math/big"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/simulator/fault"
)

// A simulator may take these two arguments besides the study's own.
const (
	// Seed is the name of a simulation's seed.
	Seed = "seed"
	// generator is the name of a random number generator that a runner has seeded with it.
	generator = "rng"
)

// A Signature lists the names that a simulator takes: a function's parameters, or the placeholders in a plain
// program's command. A name that has a default ends in "=". [AnyName] may stand among them.
type Signature []string

// AnyName in a signature tells that the simulator accepts all further names, as with **kwargs in Python or ... in R.
const AnyName = "..."

// Names reports whether the signature has the given name itself.
func (s Signature) Names(name string) bool {
	return slices.Contains(s, name) || slices.Contains(s, name+"=")
}

// Accepts reports whether a simulator with this signature would be given the argument with that name.
func (s Signature) Accepts(name string) bool { return s.Names(name) || slices.Contains(s, AnyName) }

// KeepsOrderOf reports whether the signature names the variables in their own order, as far as it names them at all.
func (s Signature) KeepsOrderOf(variables region.Variables) bool {
	var firsts []int
	for _, name := range s {
		if v := variables.Find(strings.TrimSuffix(name, "=")); v != nil {
			firsts = append(firsts, v.First)
		}
	}
	return slices.IsSorted(firsts)
}

// Check returns a [fault.Mistake] unless the set has every argument that a simulator with this signature requires. A
// set is the arguments of one cell's simulations: its variables, parameters and inputs.
func (s *Set) Check(signature Signature) error {
	supplied := s.Names()
	for _, reserved := range []string{Seed, generator} {
		if slices.Contains(supplied, reserved) {
			return fault.Mistakef(
				"each simulation gets its own %s, so no variable, parameter or input may have that name", reserved)
		}
	}
	supplied = append(supplied, Seed, generator)
	for _, name := range signature {
		isRequired := name != AnyName && !strings.HasSuffix(name, "=")
		if isRequired && !slices.Contains(supplied, name) {
			return fault.Mistakef("the simulator takes %s, which is no variable, parameter or input of the study; %s",
				name, signature.AdviseOn(name, supplied))
		}
	}
	return nil
}

// AdviseOn says what may have been meant by a name of the signature that is not among those which a study supplies. It
// ends the message about a function's parameter, or about a template's placeholder, that nothing supplies.
func (s Signature) AdviseOn(name string, supplied []string) string {
	// If the name is misspelt, the right one is among those that the simulator does not take.
	advice := key.Suggest(name, slices.DeleteFunc(slices.Clone(supplied), s.Names))
	// Suggest asks "did you mean …?" only if it has found a similar name.
	if foundSimilar := strings.HasSuffix(advice, "?"); !foundSimilar {
		return "the study has " + key.Or(supplied)
	}
	return advice
}

// CheckIntegersForR returns a [fault.Mistake] if a parameter, or a choice of a variable, holds an integer that R
// would round. R has only floating-point numbers for large integers, such as long identifiers.
func (s *Set) CheckIntegersForR() error {
	parameters := s.StatedParameters()
	for _, name := range s.Names() {
		value := parameters[name]
		if v := s.Variables.Find(name); v != nil {
			value, _ = json.Marshal(v.Choices) // Each choice is valid JSON.
		}
		if number := firstInexactInteger(value); number != "" {
			return fault.Mistakef(
				"%s has %s, which has more digits than R can hold; put it in quotes to send it as a text", name, number)
		}
	}
	return nil
}

// firstInexactInteger returns the first integer anywhere in a JSON value that no float64 equals, or "".
func firstInexactInteger(value json.RawMessage) json.Number {
	decoder := json.NewDecoder(bytes.NewReader(value))
	decoder.UseNumber()
	for {
		token, err := decoder.Token()
		if err != nil { // The value has ended.
			return ""
		}
		number, _ := token.(json.Number)
		integer, isInteger := new(big.Int).SetString(string(number), 10)
		if !isInteger {
			continue
		}
		if _, accuracy := integer.Float64(); accuracy != big.Exact {
			return number
		}
	}
}
