package key

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/formula"
)

// Settings are the checked values of one block of a study. A getter returns
// the key's default when no value was given, or else the zero value.
type Settings struct {
	Name  string // of a block of a [Named] key
	Keys  []Key
	Given map[string]any
}

// Has reports whether the study gave the key a value.
func (s Settings) Has(name string) bool { return s.Given[s.declared(name).Name] != nil }

func (s Settings) declared(name string) *Key {
	for i := range s.Keys {
		if s.Keys[i].Name == name {
			return &s.Keys[i]
		}
	}
	panic("key " + name + " is not declared")
}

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

// Axes returns the value of an [Axes] key.
func (s Settings) Axes(name string) [][]float64 { return get[[][]float64](s, name) }

// Blocks returns the value of a [Blocks] or [Named] key.
func (s Settings) Blocks(name string) []Settings { return get[[]Settings](s, name) }

// Block returns the value of a [Block] key.
func (s Settings) Block(name string) Settings { return get[Settings](s, name) }

// Values returns the value of a [Values] key.
func (s Settings) Values(name string) []json.RawMessage { return get[[]json.RawMessage](s, name) }

// Free returns the value of a [Free] key.
func (s Settings) Free(name string) json.RawMessage { return get[json.RawMessage](s, name) }

// Vector returns a [Numbers] key that must have n values, or nil if it has none.
func (s Settings) Vector(name string, n int) ([]float64, error) {
	v := s.Numbers(name)
	if v != nil && len(v) != n {
		return nil, Errorf(name, "has %d values; it must have %d", len(v), n)
	}
	return v, nil
}

// Flatten adds to dst, under prefix, the text of each value that differs
// from its default, so that equal settings flatten alike however they were written.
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
					dst[place] = block.Name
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
			if text := textOf(v); text != textOf(Settings{Keys: s.Keys}.value(name)) {
				dst[prefix+name] = text
			}
		}
	}
}

// textOf writes a lone whole number as it does that of an [Integer] key, so that such a key can come to take a list.
func textOf(value any) string {
	if list, ok := value.([]int); ok && len(list) == 1 {
		value = list[0]
	}
	return fmt.Sprint(value)
}
