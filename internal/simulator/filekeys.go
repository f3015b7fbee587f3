package simulator

import (
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/artifact"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/plain"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/text"
)

// This file reads the keys about the files in a simulation's own folder: templates, read, keep and restart.

// restartKeys are the keys of model.restart, with which a long simulation goes on after its worker has stopped.
var restartKeys = []key.Key{
	{
		Name: "files", Kind: key.Texts, Required: true,
		Help: "Files, folders or patterns that the simulator writes as it goes, and goes on from if it finds them.",
	},
	{
		Name: "every", Kind: key.Duration, Default: 10 * time.Minute, Range: key.Positive,
		Help: "How often they are stored.",
	},
	{
		Name: "grace", Kind: key.Duration, Default: 20 * time.Second, Range: &key.Range{Max: 86400, OpenMin: true},
		Help: "How long the simulator has after SIGTERM to write them once more.",
	},
}

// readFileKeys reads those keys into settings, which must have the launch.
func readFileKeys(s key.Settings, settings *program.Settings) (err error) {
	if err := checkKindTakesFileKeys(s, settings.Launch.Kind); err != nil {
		return err
	}
	if settings.Templates, err = readTemplates(s); err != nil {
		return err
	}
	// A template is one of the simulator's files like any other, and so is checked for changes and sent to workers.
	settings.Listed = slices.Concat(settings.Listed, settings.Templates)
	if settings.OutputFile, settings.Patterns, err = readOutputSources(s); err != nil {
		return err
	}
	if s.Has("keep") {
		if settings.Keep, err = readFilePatterns("keep", s.Texts("keep")); err != nil {
			return err
		}
	}
	if s.Has("restart") {
		block := s.Block("restart")
		settings.Restart = artifact.Restart{Every: block.Duration("every"), Grace: block.Duration("grace")}
		settings.Restart.Files, err = readFilePatterns("model.restart.files", block.Texts("files"))
	}
	return err
}

// checkKindTakesFileKeys refuses a key that would do nothing with a study's kind of simulator.
func checkKindTakesFileKeys(s key.Settings, kind launch.Kind) error {
	if s.Has("templates") && kind != launch.Plain {
		return key.Errorf("templates", "goes only with model.run, since only a plain program is given filled files")
	}
	for _, name := range []string{"keep", "restart"} {
		if s.Has(name) && kind != launch.Plain && !kind.IsFunction() {
			return key.Errorf(name, "goes only with model.run, model.python or model.r; "+
				"under model.command one process makes many simulations in one folder")
		}
	}
	return nil
}

func readTemplates(s key.Settings) (files []string, _ error) {
	if s.Has("templates") && len(s.Texts("templates")) == 0 {
		return nil, key.Errorf("templates", "is empty; name a file, or remove the key")
	}
	for _, file := range s.Texts("templates") {
		if !filepath.IsLocal(file) {
			return nil, key.Errorf("templates", "has %s; a template must lie within the study file's folder", file)
		}
		files = append(files, path.Clean(filepath.ToSlash(file)))
	}
	return text.Distinct(files), nil
}

// readOutputSources reads model.read, which is either one file or a pattern for each output.
func readOutputSources(s key.Settings) (file string, patterns []plain.Pattern, _ error) {
	file, blocks := s.TextOrNamed("read")
	if file != "" && !filepath.IsLocal(file) {
		return "", nil, key.Errorf("read",
			"is %s; it must be a file in the folder that the program is started in", file)
	}
	for _, block := range blocks {
		p, err := plain.ReadPattern(block)
		if err != nil {
			return "", nil, err
		}
		patterns = append(patterns, p)
	}
	return file, patterns, nil
}

// readFilePatterns checks the entries of a key that names files in a simulation's folder.
func readFilePatterns(name string, entries []string) ([]string, error) {
	if len(entries) == 0 {
		return nil, key.Errorf(name, "is empty; name a file, or remove the key")
	}
	for _, entry := range entries {
		if !filepath.IsLocal(entry) || path.Clean(entry) == "." {
			return nil, key.Errorf(name,
				`has %q; it must name files within the simulation's folder, as out.csv or "*" do`, entry)
		}
		if _, err := path.Match(filepath.ToSlash(entry), ""); err != nil {
			return nil, key.Errorf(name, "has %s, which is no pattern; write [[] for a bracket itself", entry)
		}
	}
	return entries, nil
}

// checkSeriesAreStated refuses a pattern that gives a series whose length the study does not state.
// It is for a study that has no trial to show that length.
func checkSeriesAreStated(patterns []plain.Pattern, stated output.Stated) error {
	for _, p := range patterns {
		// A series is known by its column's name, which Identifier makes from the name that the user wrote.
		isIt := func(s part.Series) bool { return s.Name == text.Identifier(p.Output) }
		// A pattern with All takes every match, and so gives a series.
		if p.All && !slices.ContainsFunc(stated.Series, isIt) {
			return key.Errorf("trial", "is false, so no simulation shows how long the series %s is; "+
				"state its usual length, as in model.series: {%[1]s: 100}", p.Output)
		}
	}
	return nil
}
