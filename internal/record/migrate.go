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
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/study"
)

// This file lets the program read and continue studies that earlier releases stored, in formats 1 to 3.
// Only this file knows what those formats were; other code sees just the facts in [Lacks].
//
// Such a study's manifest is migrated in memory whenever it is opened, so reading the study changes nothing in the
// store. The first write stores the manifest in the present format. The study's other objects are never migrated: they
// keep their names, and are read here in the encodings that they have.

// migrate brings a manifest that has just been read up to today's format. What its format did not record
// becomes a fact in it, so that no other code needs to know which format the study began with.
func (m *Manifest) migrate() error {
	// Those formats had no identity, and every process that opens the study must arrive at the same one.
	// So it is derived from the time of creation, which is in nanoseconds and never changes.
	m.Identity = fmt.Sprintf("%.8x", sha256.Sum256(fmt.Append(nil, m.Created.UnixNano())))
	m.Lacks.Identity = true
	// The releases of those formats gave a simulator no clean starts, and the study's later runs must be made in the
	// same way. They also took a function's gradients for an output.
	if m.Simulator != nil {
		m.Simulator.Unguarded = true
		m.Simulator.Gradients.AreOutputs = true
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
		// The first format scored runs on real data under the model's built-in θ, in the column true_value.
		m.AssumedTruth = m.HasRealData() && !m.StatesTruth() && m.Has("true_value")
	}
	return nil
}

// keepEarlierValues deals with values in the study's document that earlier versions read differently. If there are any,
// it records that the simulator must keep getting the earlier values, and adds a warning for the user.
func (m *Manifest) keepEarlierValues() {
	// The model of a user's program or function is called "external". The difference is only in what such a one is
	// given.
	if _, hasSimulator := m.Models["external"]; !hasSimulator {
		return
	}
	// The example describes one value that is read differently, and is "" if there is none.
	if example := study.EarlierMeaning(m.Document, m.Source); example != "" {
		m.Lacks.TypedValues = true
		m.Warnings = append(m.Warnings, "an earlier version began this study, and read its values in another way: "+
			example+". All its runs keep the earlier values; submit run --fresh starts anew with today's")
	}
}

// recoverCauses returns the causes of warnings that were stored as text alone, or nil if there are no sentences.
// It knows the words that earlier releases wrote, so today's warnings may be reworded freely. A cause says where the
// trouble lies: in the simulator, in a missing output, or in the run itself.
func recoverCauses(sentences []string) run.Causes {
	const endOfMissingOutput = "or set decision.missing_in_limits to skip if those simulations are harmless"
	aboutSimulator := []string{ // These are how the sentences begin.
		"the simulator gives different results for one seed, so results cannot be repeated",
		"the simulator gives the same results for different seeds, so every run sees one sample",
		"the objective was missing in every simulation of the decision",
		"the objective was missing in some simulations of the decision",
		"the objective was missing or infinite at some decisions that were tried",
		"no two decisions that were tried gave different results",
	}
	if len(sentences) == 0 {
		return nil
	}
	causes := run.Causes{}
	for _, sentence := range sentences {
		switch {
		case strings.HasSuffix(sentence, endOfMissingOutput):
			causes[sentence] = run.InMissingOutput
		case slices.ContainsFunc(aboutSimulator, func(start string) bool { return strings.HasPrefix(sentence, start) }):
			causes[sentence] = run.InSimulator
		default:
			causes[sentence] = run.InRun
		}
	}
	return causes
}

// RaiseFormat stores the manifest in today's format, if it was read in an earlier one. A worker calls it before it
// adds to a study that an earlier version submitted. That version's workers then leave the study alone.
func (s *Study) RaiseFormat(ctx context.Context) error {
	if s.Format == Format {
		return nil
	}
	data, err := s.store.Get(ctx, s.prefix+manifestKey)
	if errors.Is(err, fs.ErrNotExist) || err == nil && digestOf(data) != s.Digest {
		return nil // Another worker was first, or the study has been submitted again or deleted.
	}
	if err != nil {
		return err
	}
	raised := s.Manifest
	// Storing the manifest again changes its digest, but the running workflow knows the study by the old one.
	raised.SubmittedDigest = s.Digest
	raised.Continued = true
	if data, err = raised.encode(); err != nil {
		return err
	}
	return s.store.Put(ctx, s.prefix+manifestKey, data)
}

var numericsPattern = regexp.MustCompile(`^[0-9a-f]{16}$`)

// earlierContent returns an object's content, if the object is undamaged and in an encoding of formats 1 to 3.
// Those formats sealed gobs with a checksum, as sealed.go describes, but with no label and with the version 1 or 2.
// They stored all other objects bare.
func (f Folder) earlierContent(key string, data []byte) (content []byte, ok bool) {
	// Only a study that was begun in those formats has plain names, which lack its identity.
	if !f.plainNames {
		return nil, false
	}
	if version, body, err := checkSeal(data); err == nil {
		return body, version < sealVersion
	}
	// A bare object has no checksum, so it is accepted only if it looks like what its key should hold.
	switch folder, name := path.Split(key); folder {
	case "": // The only such key is that of the fingerprint of the study's arithmetic.
		return data, numericsPattern.Match(data)
	// These folders hold JSON, except that a heartbeat may be empty.
	case claims, overdue:
		return data, json.Valid(data) || len(data) == 0 && strings.HasSuffix(key, beatMark)
	case failures:
		return data, len(data) == 0 && !strings.Contains(name, ".") // This is a block's mark, not a run's state.
	// A notice's key is derived from its text, and a file that was sent with the simulator is named by its SHA-256.
	case notices:
		return data, key == noticeKey(data)
	case sent:
		return data, name == fmt.Sprintf("%x", sha256.Sum256(data)) || key == signatureKey && json.Valid(data)
	}
	return nil, false
}

// isEarlierResult reports whether a result file whose encoding has the given version is from formats 1 to 3.
// Such a file has no label to check.
func (f Folder) isEarlierResult(version int) bool { return f.plainNames && version < resultVersion }

// isOutdated reports whether a stored checkpoint has runs under way that the present methods cannot continue.
// Format 1 did not keep the history that the methods' checks need, and had other columns in its traces. Only a study
// that was begun in that format has Lacks.Checks.
func (s *Study) isOutdated(c *storedCheckpoint) bool { return s.Lacks.Checks && c.Format < Format }

var (
	// earlierDataFile matches the copy of a data file that formats 1 to 3 kept, under the file's SHA-256.
	earlierDataFile = regexp.MustCompile(`^data/[0-9a-f]{64}(\.[\w-]+)?$`)
	// commonplaceKey matches the keys that are so simple that a user's own file could have the same name.
	commonplaceKey = regexp.MustCompile(`^(numerics|simulator/signature\.json|(claims|rounds|live)/\d+)$`)
)

// earlierObjectsAmong takes the names of all the files in a study's folder. It returns a function that reports whether
// a name is that of an object of formats 1 to 3, which may be removed with the study, and not a file of the user's.
//
// Those formats put no identity in a name, so only its form can tell.
// A commonplace name, or that of a data file, counts only if the folder also has a name that nobody else would choose.
func earlierObjectsAmong(names []string) func(name string) bool {
	isDistinctive := func(name string) bool { return isKey(name) && !commonplaceKey.MatchString(name) }
	// An earlier release's worker leaves an obstacle in any study that it cannot run, even in one of
	// the present format.
	// So an obstacle does not prove that the study is an early one.
	isProof := func(name string) bool { return isDistinctive(name) && !strings.HasSuffix(name, obstacleMark) }
	if slices.ContainsFunc(names, isProof) {
		return func(name string) bool { return isKey(name) || earlierDataFile.MatchString(name) }
	}
	return isDistinctive
}

// recoverSpecs works out the cells' specs from the study's document, since formats 1 and 2 did not store them.
func (m *Manifest) recoverSpecs() error {
	// An outline reads the document without building the model, which a reader of results may not have.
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

// recoverSeries works out which items of each series have columns, which formats 1 to 3 showed only by
// the columns' names.
// Those formats also did not keep a series that the trial had shown as a number too.
// Such a series is taken out of the simulator's outputs, so that the study's later runs do not keep it either.
func (m *Manifest) recoverSeries() {
	if m.Simulator == nil {
		return
	}
	shown := m.Simulator.Outputs
	var kept []string
	for _, spec := range m.Specs { // The cells do not point to their specs yet.
		if spec == nil { // The manifest is damaged, which findSpecs will report.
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

// outlineNames collects what recoverSpecs needs to know of the model: its variables, its outputs and
// its number of inputs.
func (m *Manifest) outlineNames() study.OutlineNames {
	names := study.OutlineNames{Variables: m.Variables, Outputs: m.Outputs}
	if m.Variables == nil {
		// The decision has no named variables, so it gets the names of a plain vector of its length.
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
