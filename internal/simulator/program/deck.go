package program

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/fileset"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/simulator/plain"
)

// With model.templates, a plain program starts in a folder that holds the filled templates and model.files.
// This file finds those among the program's own files.

// CheckTemplates returns an error if one of the client's templates cannot be read from dir, the study file's folder,
// or cannot be filled with the cell's values. Known has those that have been read, and gains any others. A submission
// calls it, so that such a mistake shows before the study is stored.
func (c *Client) CheckTemplates(dir string, known map[string]*plain.Template, cell plain.Cell) (err error) {
	for _, file := range c.Templates {
		if known[file] == nil {
			if known[file], err = readTemplate(dir, file); err != nil {
				return err
			}
		}
		if err := cell.CheckTemplate(known[file]); err != nil {
			return err
		}
	}
	return nil
}

func readTemplate(dir, file string) (*plain.Template, error) {
	content, err := os.ReadFile(paths.Within(dir, file))
	if err != nil {
		// Another machine may have the file, so this fails no run.
		return nil, fault.OfMachine(fmt.Errorf("%s cannot be read: %w", file, errors.Unwrap(err)))
	}
	return plain.ParseTemplate(file, content)
}

// templatesOf returns the client's templates. Each version of a file is parsed only once.
func (p *Program) templatesOf(c *Client) (templates []*plain.Template, _ error) {
	for _, file := range c.Templates {
		// A stored study may name any file as a template, but only those that it was submitted with are its own. Only
		// the client of a stored study has Artifacts.
		if c.Artifacts != nil && c.files[file] == "" {
			return nil, fault.Mistakef("the template %s is not among the study's files", file)
		}
		version := file + "/" + p.Digest(paths.Within(p.dir, file))
		known, isKnown := p.templates.Load(version)
		if !isKnown {
			parsed, err := readTemplate(p.dir, file)
			if err != nil {
				return nil, err
			}
			known, _ = p.templates.LoadOrStore(version, parsed)
		}
		templates = append(templates, known.(*plain.Template))
	}
	return templates, nil
}

// plainSignature returns the names that a plain program takes, on its command line or in the client's templates.
func (p *Program) plainSignature(c *Client) (argument.Signature, error) {
	templates, err := p.templatesOf(c)
	return plain.SignatureOf(p.command, templates...), err
}

// deckOf returns what the folder of one of the client's simulations must hold.
func (p *Program) deckOf(c *Client) (plain.Deck, error) {
	templates, err := p.templatesOf(c)
	if err != nil {
		return plain.Deck{}, err
	}
	for _, t := range templates {
		if err := t.Check(&c.Arguments); err != nil {
			return plain.Deck{}, err
		}
	}
	return plain.Deck{Templates: templates, Files: p.deckFiles(c)}, nil
}

// deckFiles returns the files of model.files that lie beside the filled templates, by their paths from the study file's
// folder. It returns none for a client that has no templates.
func (p *Program) deckFiles(c *Client) []string {
	if c.Templates == nil {
		return nil
	}
	// These are the digests of the study's files, by path. A key that ends in a slash is a folder or a withheld file.
	files := c.files
	if files == nil && c.Artifacts == nil { // As under replay, the files are taken as they are now.
		files = map[string]string{}
		// If one is missing, the program will say so.
		_, _ = fileset.Search{Dir: p.dir, Listed: c.Listed}.AddDigests(files)
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(files)), func(file string) bool {
		isFile := !strings.HasSuffix(file, "/")
		// A file that is named by its full path is read from there. FitsFolder tells whether a file can have the same
		// path from the simulation's folder as from the study's.
		belongs := isFile && plain.FitsFolder(file) && fileset.IsListed(c.Listed, file)
		return !belongs || slices.Contains(c.Templates, filepath.ToSlash(file))
	})
}
