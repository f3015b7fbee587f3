package report

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"

	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// This file gathers the report's last section, which shows the study's file and what else its results came from.

// A fact is one row of the table of provenance.
type fact struct{ Name, Value string }

// facts lists the study's provenance: the version of simsweep, the time of submission, the seed, the models and the
// data, with a checksum for each data file.
func (r *Report) facts() []fact {
	s := r.status.Study
	// The seed is read from the top level of the study's stored settings, whatever the case of its key.
	// The default is 1. A study file's keys are read without regard to case, and the stored settings may keep the
	// user's spelling.
	var top map[string]json.RawMessage
	_ = json.Unmarshal(s.Document, &top) // This cannot fail, as the manifest has been parsed.
	seed := "1"
	for name, value := range top {
		if strings.EqualFold(name, "seed") {
			seed = string(value)
		}
	}
	// Keys lists the keys of the study file that are swept.
	if slices.Contains(s.Keys, "seed") {
		seed = "swept"
	}
	facts := []fact{
		{"simsweep version", s.Version}, {"Submitted", s.Created.Format("2006-01-02 15:04 MST")}, {"Seed", seed},
	}
	// Models has each model's version, which identifies its code.
	for _, name := range slices.Sorted(maps.Keys(s.Models)) {
		facts = append(facts, fact{"Model", strings.TrimSpace(name + " " + s.Models[name])})
	}
	const mostTables = 100
	// A table is what was read from the data files. A sweep over the data's keys may give each cell its own. If there
	// are too many, Spread picks some evenly from the list.
	for _, id := range summary.Spread(slices.Sorted(maps.Keys(s.Tables)), mostTables) {
		t := s.Tables[id]
		facts = append(facts, fact{
			"Data", fmt.Sprintf("%s, %s, SHA-256 %s", t.File, text.Count(t.Rows, "row"), t.Checksum),
		})
		for _, file := range t.Further { // A table may have been read from several files.
			facts = append(facts, fact{
				"Data", fmt.Sprintf("%s, among those rows, SHA-256 %s", file.File, file.Checksum),
			})
		}
	}
	// The study has no real data, and draws its observations from a true θ.
	if s.Stream {
		facts = append(facts, fact{"Data", "simulated from the seed"})
	}
	// The status has the counts of what has come so far.
	if live := r.status.Live; live != nil {
		// Live data arrives as messages on a NATS subject. Malformed messages are set aside.
		stages, malformed := text.Count(live.Stages, "stage"), text.Count(live.Malformed, "message")
		facts = append(facts, fact{"Data", fmt.Sprintf("%s from %s, %s set aside", stages, s.Live.Subject, malformed)})
	}
	return facts
}

// source returns the study's file as its author wrote it, clipped if it is very long. The first release stored only
// the settings, in JSON, so for its studies those are shown as YAML.
func (r *Report) source() study.Source {
	const mostCharacters = 100_000
	s := r.status.Study
	var source study.Source
	if s.Source != nil {
		source = *s.Source
	} else {
		// The settings are indented as a part of the manifest. That layout is dropped, because the JSON itself is shown
		// if it cannot be converted.
		var compact bytes.Buffer
		_ = json.Compact(&compact, s.Document) // This cannot fail, as the manifest has been parsed.
		document, err := yaml.JSONToYAML(compact.Bytes())
		if err != nil {
			document = compact.Bytes()
		}
		source.Text = string(document)
	}
	source.Text = text.Clip(source.Text, mostCharacters)
	return source
}
