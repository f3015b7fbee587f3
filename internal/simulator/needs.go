package simulator

// This file reads model.needs, which decides which workers may take a study's tasks, and how many they run at once.

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/text"
)

// needsKey is inert, because to change it is how a user mends a study whose simulations ran out of memory. An inert key
// changes no result, so a stored study may go on with another value. A free key's map is passed on unread.
var needsKey = key.Key{
	Name: "needs", Kind: key.Free, Inert: true,
	Help: "What one simulation takes, as in {cores: 2, memory: 8GB, gpu: 1}. " +
		"Any other name is a count that workers declare with --has. By default it takes one core.",
}

// readNeeds reads model.needs. It returns nil if the study does not have that key.
func readNeeds(s key.Settings) (capacity.Amounts, error) {
	var given map[string]json.RawMessage
	if !s.Has(needsKey.Name) {
		return nil, nil
	}
	// If a sweep or --set adds a key to a single word, that word arrives as the name of a block.
	if err := json.Unmarshal(s.Free(needsKey.Name), &given); err != nil || given["name"] != nil {
		return nil, key.Errorf(needsKey.Name, "must be a map from names to amounts, as in {cores: 2, memory: 8GB}")
	}
	needs := capacity.Amounts{}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		var word string
		if json.Unmarshal(given[name], &word) != nil { // It is no text, so it is read as it was written.
			word = string(given[name])
		}
		amount, err := capacity.ParseAmount(name, word)
		if err != nil {
			return nil, key.Errorf("model.needs."+text.Printable(name), "%v", err)
		}
		needs[name] = amount
	}
	// There is a limit on the number of names.
	if err := needs.CheckSize(); err != nil {
		return nil, key.Errorf(needsKey.Name, "%v", err)
	}
	return needs, nil
}

// Needs returns what one simulation takes. A submission collects this from every cell, to know how the study is to be
// scheduled.
func (m *Simulator) Needs() capacity.Amounts { return m.client.Needs }
