package key

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/formula"
)

// Settings are the checked values of one block of a study file, such as its method.
//
// A getter returns the value that the file gave, or else the key's default, or else the zero value. It panics if the
// key is not declared or holds another type, since that is a mistake in the code and not in the study.
type Settings struct {
	Name  string         // The user's name for this block, if it is one of the blocks of a [Named] key.
	Keys  []Key          // All the keys that the block may have.
	Given map[string]any // The values that the file gave, by key. Each has the Go type of its key's [Kind].
}

// Has reports whether the study gave the key a value.
func (s Settings) Has(name string) bool { return s.Given[s.declared(name).Name] != nil }

// declared returns a key's declaration, and panics if the block has no such key.
func (s Settings) declared(name string) *Key {
	for i := range s.Keys {
		if s.Keys[i].Name == name {
			return &s.Keys[i]
		}
	}
	panic("key " + name + " is not declared")
}

// value returns a key's given value, or else its default, which may be nil. A formula's default is compiled first.
func (s Settings) value(name string) any {
	if v := s.Given[name]; v != nil {
		return v
	}
	k := s.declared(name)
	if text, ok := k.Default.(string); ok && k.Kind == Formula {
		f, err := formula.Compile(text, k.Vars)
		if err != nil {
			panic(err)
		}
		return f
	}
	return k.Default
}

func get[T any](s Settings, name string) (v T) {
	if found := s.value(name); found != nil {
		return found.(T)
	}
	return v
}

// Number returns the value of a [Number] key.
func (s Settings) Number(name string) float64 { return get[float64](s, name) }

// Int returns the value of an [Integer] key.
func (s Settings) Int(name string) int { return get[int](s, name) }

// Bool returns the value of a [Bool] key.
func (s Settings) Bool(name string) bool { return get[bool](s, name) }

// Text returns the value of a [Text] or [Choice] key.
func (s Settings) Text(name string) string { return get[string](s, name) }

// Formula returns the value of a [Formula] key.
func (s Settings) Formula(name string) *formula.Formula { return get[*formula.Formula](s, name) }

// Duration returns the value of a [Duration] key.
func (s Settings) Duration(name string) time.Duration { return get[time.Duration](s, name) }

// Numbers returns the value of a [Numbers] key, which the caller must not change.
func (s Settings) Numbers(name string) []float64 { return get[[]float64](s, name) }

// Ints returns the value of an [Integers] key, which the caller must not change.
func (s Settings) Ints(name string) []int { return get[[]int](s, name) }

// Texts returns the value of a [Texts] key.
func (s Settings) Texts(name string) []string { return get[[]string](s, name) }

// Axes returns the value of an [Axes] key. An axis lists the values of one coordinate of a grid.
func (s Settings) Axes(name string) [][]float64 { return get[[][]float64](s, name) }

// Blocks returns the value of a [Blocks] or [Named] key. The first kind is a list of blocks, and the second a map from
// the user's own names to blocks.
func (s Settings) Blocks(name string) []Settings { return get[[]Settings](s, name) }

// TextOrNamed returns the value of a [TextOrNamed] key. At most one of the two results is not empty.
func (s Settings) TextOrNamed(name string) (text string, blocks []Settings) {
	text, _ = s.value(name).(string)
	blocks, _ = s.value(name).([]Settings)
	return text, blocks
}

// Block returns the value of a [Block] key.
func (s Settings) Block(name string) Settings { return get[Settings](s, name) }

// Values returns the value of a [Values] key. Each is a number, a text or a truth value, in JSON.
func (s Settings) Values(name string) []json.RawMessage { return get[[]json.RawMessage](s, name) }

// Free returns the value of a [Free] key. That is a map that is passed on unread, such as a simulator's parameters.
func (s Settings) Free(name string) json.RawMessage { return get[json.RawMessage](s, name) }

// Vector returns a [Numbers] key that must have n values, or nil if it has none. Built-in models use it for keys such
// as truth, whose length they know.
func (s Settings) Vector(name string, n int) ([]float64, error) {
	v := s.Numbers(name)
	if v != nil && len(v) != n {
		return nil, Errorf(name, "has %d values; it must have %d", len(v), n)
	}
	return v, nil
}

// Flatten adds the given values to dst as text, each under its path with the prefix before it. It serves to tell
// whether two cells have the same settings. So it leaves out the keys that change no result, and the plain values that
// equal their defaults: to write a default out is the same as to omit it.
func (s Settings) Flatten(prefix string, dst map[string]string) {
	for name, v := range s.Given {
		if s.declared(name).Inert {
			continue
		}
		switch v := v.(type) {
		case []Settings:
			for i, block := range v {
				place := fmt.Sprintf("%s%s[%d]", prefix, name, i+1)
				if block.Name != "" {
					dst[place] = block.Name // This records the order of the named blocks.
					place = prefix + name + "." + block.Name
				}
				block.Flatten(place+".", dst)
			}
		case Settings:
			v.Flatten(prefix+name+".", dst)
		case []json.RawMessage:
			dst[prefix+name] = fmt.Sprintf("%s", v)
		case json.RawMessage:
			dst[prefix+name] = string(v)
		default:
			defaults := Settings{Keys: s.Keys}
			if text := textOf(v); text != textOf(defaults.value(name)) {
				dst[prefix+name] = text
			}
		}
	}
}

// textOf returns a value's text for Flatten. A list of one whole number is written as that number, so that a key can
// change its kind from [Integer] to [Integers] without changing the flattened settings of stored studies.
func textOf(value any) string {
	if list, ok := value.([]int); ok && len(list) == 1 {
		value = list[0]
	}
	return fmt.Sprint(value)
}
