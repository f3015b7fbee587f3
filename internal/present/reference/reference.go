// Package reference describes the study file, from the declarations that also
// check it: as text for a terminal, as Markdown, and as a JSON Schema.
package reference

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/tabulate"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// A group is the choices for one block of a study. Its block is the key under which a study names one of them, such as
// method. It is "" for the group of the blocks that have fixed keys. A topic is one choice or one such block, with its
// help and its keys.
type group struct {
	block, title string
	topics       []study.Section
}

// topics returns a topic for each of the catalog's models, beliefs or methods.
func topics[T any](entries []part.Entry[T]) (list []study.Section) {
	for _, e := range entries {
		list = append(list, study.Section{Name: e.Name, Help: e.Help, Keys: e.Keys})
	}
	return list
}

// groups lists the fixed blocks, and then the parts: the catalog's models, beliefs and methods.
func groups(c *study.Catalog) []group {
	blocks := study.Sections()
	// The first section is the top level of the file. It has no name there, but needs one to be looked up by.
	blocks[0].Name = "study"
	return []group{
		{"", "Blocks", blocks},
		{"model", "Models", topics(c.Models)},
		{"belief", "Beliefs", topics(c.Beliefs)},
		{"method", "Methods", topics(c.Methods)},
	}
}

// Names lists what [Topic] can describe. The command "submit catalog" completes its argument from these names, and
// suggests the nearest to a wrong one.
func Names(c *study.Catalog) (names []string) {
	for _, g := range groups(c) {
		for _, t := range g.topics {
			names = append(names, t.Name)
		}
	}
	return names
}

// Index lists every block and part with its help. "submit catalog" prints it, wrapped to the terminal's width.
func Index(c *study.Catalog, width int) string {
	var b strings.Builder
	const indent = 24
	for _, g := range groups(c) {
		b.WriteString(g.title + "\n")
		for _, t := range g.topics {
			// A user's own Go model may have no help. The name takes the place of the first line's indent.
			help := text.Wrap(cmp.Or(t.Help, "A Go model."), width, strings.Repeat(" ", indent))
			fmt.Fprintf(&b, "  %-*s %s", indent-3, t.Name, help[indent:])
		}
		b.WriteString("\n")
	}
	return b.String() + "submit catalog NAME lists the keys of one.\n"
}

// Topic describes one block or part with its keys, or returns "".
func Topic(c *study.Catalog, name string, width int) string {
	var b strings.Builder
	for _, g := range groups(c) {
		for _, t := range g.topics {
			if !strings.EqualFold(t.Name, name) {
				continue
			}
			b.WriteString(text.Wrap(g.block+" "+t.Name+": "+t.Help, width, ""))
			for _, k := range flatten("", t.Keys) {
				line := k.Name + ": " + kind(&k)
				if usual(&k) != "" {
					line += "; default " + usual(&k)
				}
				b.WriteString("\n" + text.Wrap(line, width, "  ") + text.Wrap(k.Help, width, "      "))
			}
		}
	}
	return b.String()
}

// flatten lists some keys and all the keys inside them, each under its whole path, such as inputs.NAME.column.
func flatten(prefix string, keys []key.Key) (all []key.Key) {
	for _, k := range keys {
		k.Name = prefix + k.Name
		within := map[key.Kind]string{
			key.Blocks: "[].", key.Named: ".NAME.", key.TextOrNamed: ".NAME.", key.Block: ".",
		}[k.Kind]
		all = append(append(all, k), flatten(k.Name+within, k.Keys)...)
	}
	return all
}

// kind describes the values that a key takes, as in "number, above 0, required".
func kind(k *key.Key) string {
	// A formula's Vars has one letter for each variable that it may use.
	name := map[key.Kind]string{
		key.Number:      "number",
		key.Integer:     "whole number",
		key.Bool:        "true or false",
		key.Text:        "text",
		key.Choice:      key.Or(k.Choices),
		key.Formula:     "formula over " + strings.Join(strings.Split(k.Vars, ""), ", "),
		key.Duration:    "duration",
		key.Numbers:     "numbers",
		key.Texts:       "list of texts",
		key.Axes:        "lists or ranges",
		key.Blocks:      "list of maps",
		key.Free:        "map",
		key.Block:       "map",
		key.Named:       "map of maps",
		key.Values:      "numbers or texts",
		key.Integers:    "whole number or list",
		key.TextOrNamed: "text, or map of maps",
	}[k.Kind]
	if k.Range != nil {
		name += ", " + k.Range.String()
		if k.Kind == key.Duration {
			// The range of a duration is in seconds.
			name += " s"
		}
	}
	if k.Required {
		name += ", required"
	}
	return name
}

// usual returns a key's default as it is shown, with commas between the items of a list. It is "" if there is none.
func usual(k *key.Key) string {
	if shown := strings.ReplaceAll(fmt.Sprint(k.Default), " ", ", "); k.Default != nil && shown != "[]" {
		return shown
	}
	return ""
}

// Markdown returns the reference page. A key that an earlier part declares alike is only named. "make generate" saves
// the page as docs/reference.md.
func Markdown(c *study.Catalog) string {
	var b strings.Builder
	b.WriteString("# Keys and columns\n\n<!-- Written by `make generate`. -->\n\n" +
		"`submit catalog NAME` prints the same. [Studies](studies.md) explains formulas and sweeps.\n")
	for _, g := range groups(c) {
		fmt.Fprintf(&b, "\n## %s\n", g.title)
		// declared has, under the text of each row so far, the first topic that had it.
		declared := map[string]string{}
		for _, t := range g.topics {
			fmt.Fprintf(&b, "\n### `%s`\n\n%s\n", t.Name, t.Help)
			var rows, owners []string
			// borrowed has, under each such earlier topic, the keys that this one shares with it.
			borrowed := map[string][]string{}
			for _, k := range flatten("", t.Keys) {
				row := fmt.Sprintf("| `%s` | %s | %s | %s |\n", k.Name, kind(&k), usual(&k), k.Help)
				owner := declared[row]
				if owner == "" {
					rows = append(rows, row)
					declared[row] = t.Name
					continue
				}
				if borrowed[owner] == nil {
					owners = append(owners, owner)
				}
				borrowed[owner] = append(borrowed[owner], "`"+k.Name+"`")
			}
			for _, owner := range owners {
				fmt.Fprintf(&b, "As in `%s`: %s.\n", owner, strings.Join(borrowed[owner], ", "))
			}
			if rows != nil {
				b.WriteString("\n| Key | Value | Default | Meaning |\n|---|---|---|---|\n" + strings.Join(rows, ""))
			}
		}
	}
	b.WriteString("\n## Columns\n\nThe numeric columns of the [tables](results.md). " +
		"A study has those that apply to it, # counts coordinates from 1, and capitals stand for its own names.\n\n" +
		"| Column | Tables | Meaning |\n|---|---|---|\n")
	for _, column := range tabulate.Columns {
		tables := map[[2]bool]string{
			{true, true}:  "final, trace",
			{true, false}: "final",
			{false, true}: "trace",
		}[[2]bool{column.Final, column.Trace}]
		// Such a column is only in the store's own files, and in no table that a command writes.
		if column.Stored {
			tables = "[the store's](store.md) final"
		}
		fmt.Fprintf(&b, "| `%s` | %s | %s |\n", column.Name, tables, column.Help)
	}
	return b.String()
}
