package record

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study"
)

// Only this file knows what formats 1 to 3 were; other code sees just the facts in [Lacks]. A study of one of
// those is migrated in memory whenever it is opened, and reading it changes nothing in the store.
// The first write stores its manifest in today's format.
// Its other objects are never rewritten: they keep their names, and are read here in the encodings that they have.

// migrate brings a manifest that has just been read up to today's format. What its format did not record
// becomes a fact in it, so that no other code needs to know which format the study began with.
func (m *Manifest) migrate() error {
	// Every process must arrive at the same identity. The time of creation is in nanoseconds, and never changes.
	m.Identity = fmt.Sprintf("%.8x", sha256.Sum256(fmt.Append(nil, m.Created.UnixNano())))
	m.Lacks.Identity = true
	if m.Simulator != nil {
		m.Simulator.Unguarded = true
	}
	m.keepEarlierValues()
	if m.Format < 3 {
		m.Lacks.Ranges = true
		m.Lacks.OwnValues = true
		if err := m.recoverSpecs(); err != nil {
			return err
		}
	}
	m.recoverSeries()
	if m.Format < 2 {
		m.Lacks.Checks = true
		m.Lacks.Risks = true
		m.Lacks.Scores = true
		m.AssumedTruth = m.HasRealData() && !m.StatesTruth() && m.Has("true_value")
	}
	return nil
}

// keepEarlierValues notes whether the study's simulator got other values than its document means today.
func (m *Manifest) keepEarlierValues() {
	if _, hasSimulator := m.Models["external"]; !hasSimulator {
		return
	}
	if example := study.EarlierMeaning(m.Document, m.Source); example != "" {
		m.Lacks.TypedValues = true
		m.Warnings = append(m.Warnings, "an earlier version began this study, and read its values in another way: "+
			example+". All its runs keep the earlier values; submit run --fresh starts anew with today's")
	}
}

// RaiseFormat stores the manifest in today's format, if it was read in an earlier one. A worker calls it before it
// adds to a study that an earlier version submitted. That version's workers then leave the study alone.
func (s *Study) RaiseFormat(ctx context.Context) error {
	if s.Format == Format {
		return nil
	}
	data, err := s.store.Get(ctx, s.prefix+manifestKey)
	if errors.Is(err, fs.ErrNotExist) || err == nil && digestOf(data) != s.Digest {
		return nil // another worker was first, or the study has been submitted again or deleted
	}
	if err != nil {
		return err
	}
	raised := s.Manifest
	raised.SubmittedDigest = s.Digest
	raised.Continued = true
	if data, err = raised.encode(); err != nil {
		return err
	}
	return s.store.Put(ctx, s.prefix+manifestKey, data)
}

var numericsPattern = regexp.MustCompile(`^[0-9a-f]{16}$`)

// earlierContent returns the content of an object that is whole and in an encoding of those formats. Gobs were sealed
// as they are today but for the label, with the version 1 or 2. Other objects were stored as they were.
func (f Folder) earlierContent(key string, data []byte) (content []byte, ok bool) {
	if !f.plainNames {
		return nil, false
	}
	if version, body, err := checkSeal(data); err == nil {
		return body, version < sealVersion
	}
	switch folder, name := path.Split(key); folder {
	case "":
		return data, numericsPattern.Match(data)
	case claims, overdue:
		return data, json.Valid(data) || len(data) == 0 && strings.HasSuffix(key, beatMark)
	case failures:
		return data, len(data) == 0 && !strings.Contains(name, ".") // a mark, and not a run's state
	case notices:
		return data, key == noticeKey(data)
	case sent:
		return data, name == fmt.Sprintf("%x", sha256.Sum256(data)) || key == signatureKey && json.Valid(data)
	}
	return nil, false
}

// isEarlierResult reports whether a result file with the given version is one of those formats, which has no label.
func (f Folder) isEarlierResult(version int) bool { return f.plainNames && version < resultVersion }

// isOutdated reports whether a stored checkpoint has runs under way that today's methods cannot go on with.
// Format 1 kept none of what their checks look back on, and had other columns in its traces.
func (s *Study) isOutdated(c *storedCheckpoint) bool { return s.Lacks.Checks && c.Format < Format }

var (
	// Those formats also kept a copy of each data file, under its SHA-256.
	earlierDataFile = regexp.MustCompile(`^data/[0-9a-f]{64}(\.[\w-]+)?$`)
	// These keys are so simple that a user's own file could have one of them as its name.
	commonplaceKey = regexp.MustCompile(`^(numerics|simulator/signature\.json|(claims|rounds|live)/\d+)$`)
)

// earlierObjectsAmong returns a test of whether one of the names in a place is that of an object of those formats.
// A commonplace name, or that of a data file, counts only beside a name that nobody else would choose.
func earlierObjectsAmong(names []string) func(name string) bool {
	isSurely := func(name string) bool { return isKey(name) && !commonplaceKey.MatchString(name) }
	// An earlier worker leaves this in any study that it cannot run, so it does not show that the study is an early one.
	isProof := func(name string) bool { return isSurely(name) && !strings.HasSuffix(name, obstacleMark) }
	if slices.ContainsFunc(names, isProof) {
		return func(name string) bool { return isKey(name) || earlierDataFile.MatchString(name) }
	}
	return isSurely
}

// recoverSpecs works out the cells' specs from the study's document, since formats 1 and 2 did not store them.
func (m *Manifest) recoverSpecs() error {
	outline, err := study.NewOutline(m.Document, m.outlineNames())
	if err != nil {
		return err
	}
	for i := range m.Cells {
		c := &m.Cells[i]
		c.Spec, err = outline.Spec(c.Labels, c.Risk)
		if err != nil {
			return err
		}
	}
	return m.listSpecs()
}

// recoverSeries says which items of each series have columns, since those formats left that to the columns' names.
// They also kept no series that the trial had shown as a number too, and the study's later runs must keep none either.
func (m *Manifest) recoverSeries() {
	if m.Simulator == nil {
		return
	}
	shown := m.Simulator.Outputs
	var kept []string
	for _, spec := range m.Specs { // the cells do not point to theirs yet
		if spec == nil { // the manifest is damaged, which is reported next
			continue
		}
		for k, series := range spec.Series {
			spec.Series[k] = series.WithShownColumns(shown)
			kept = append(kept, series.Name)
		}
	}
	m.Simulator.Outputs = slices.DeleteFunc(slices.Clone(shown), func(output string) bool {
		series, isSeries := part.ParseSeries(output)
		return isSeries && !slices.Contains(kept, series.Name)
	})
}

func (m *Manifest) outlineNames() study.OutlineNames {
	names := study.OutlineNames{Variables: m.Variables, Outputs: m.Outputs}
	if m.Variables == nil {
		unnamed := region.Region{Start: make([]float64, len(m.DecisionColumns()))}
		names.Variables = unnamed.Names()
	}
	inputs := map[string]bool{}
	for _, p := range m.Inputs {
		inputs[p.Input] = true
	}
	names.Inputs = len(inputs)
	if m.Live != nil {
		names.Inputs = len(m.Live.Inputs)
	}
	return names
}
