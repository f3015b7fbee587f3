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

type fact struct{ Name, Value string }

// facts lists the study's provenance.
func (r *Report) facts() []fact {
	s := r.status.Study
	var top map[string]json.RawMessage
	_ = json.Unmarshal(s.Document, &top) // the manifest was parsed whole
	seed := "1"
	for name, value := range top {
		if strings.EqualFold(name, "seed") {
			seed = string(value)
		}
	}
	if slices.Contains(s.Keys, "seed") {
		seed = "swept"
	}
	facts := []fact{{"simsweep version", s.Version}, {"Submitted", s.Created.Format("2006-01-02 15:04 MST")}, {"Seed", seed}}
	for _, name := range slices.Sorted(maps.Keys(s.Models)) {
		facts = append(facts, fact{"Model", strings.TrimSpace(name + " " + s.Models[name])})
	}
	for _, id := range summary.Spread(slices.Sorted(maps.Keys(s.Tables)), 100) {
		t := s.Tables[id]
		facts = append(facts, fact{"Data", fmt.Sprintf("%s, %s, SHA-256 %s", t.File, text.Count(t.Rows, "row"), t.Checksum)})
		for _, file := range t.Further {
			facts = append(facts, fact{"Data", fmt.Sprintf("%s, among those rows, SHA-256 %s", file.File, file.Checksum)})
		}
	}
	if s.Stream {
		facts = append(facts, fact{"Data", "simulated from the seed"})
	}
	if live := r.status.Live; live != nil {
		facts = append(facts, fact{"Data", fmt.Sprintf("%s from %s, %s set aside", text.Count(live.Stages, "stage"), s.Live.Subject, text.Count(live.Malformed, "message"))})
	}
	return facts
}

// source returns the study as its author wrote it. Of a study from the first release only the settings are known.
func (r *Report) source() study.Source {
	const mostCharacters = 100_000
	s := r.status.Study
	var source study.Source
	if s.Source != nil {
		source = *s.Source
	} else {
		var compact bytes.Buffer
		_ = json.Compact(&compact, s.Document) // the manifest was parsed whole
		document, err := yaml.JSONToYAML(compact.Bytes())
		if err != nil {
			document = compact.Bytes()
		}
		source.Text = string(document)
	}
	source.Text = text.Clip(source.Text, mostCharacters)
	return source
}
