package cli

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/present/report"
	"github.com/simsweep/simsweep/internal/present/userfile"
	"github.com/simsweep/simsweep/internal/record"
)

// This file has the command "submit report". Package report makes the page and its plots.
// Most of the code here makes sure that writing them destroys none of the user's own files.

func (p *Program) reportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report NAME",
		Short: "Write a study's summary and plots as one HTML page",
		Long: "Writes a study's summary and plots as one HTML page. It replaces an earlier report\n" +
			"or plot, but no file of your own, unless --output names that file.",
		Example: "  submit report market\n  submit report market -o prices.html --plots figures",
	}
	output := cmd.Flags().StringP("output", "o", "",
		"the `file` to write, or - for standard output (default NAME.html)")
	plots := cmd.Flags().String("plots", "", "also write each plot to this `folder` as SVG, PNG and PDF")
	// onStudy opens the stored study that the argument names. badInput marks an error as a mistake of the user's.
	return p.onStudy(cmd, func(ctx context.Context, s *record.Study) error {
		file, err := reportFile(s, *output)
		if err != nil {
			return err
		}
		status, err := p.control.Status(ctx, s)
		if err != nil {
			return err
		}
		r, err := report.New(ctx, status)
		if err != nil {
			return err
		}
		var page bytes.Buffer
		if err := r.WriteHTML(&page); err != nil {
			return err
		}
		if *plots != "" { // The plots come first, so that if they are refused, no file has been changed.
			if err := r.WritePlots(*plots); errors.Is(err, userfile.ErrNotOurs) {
				return badInput("%v; move it, or give --plots another folder", err)
			} else if err != nil {
				return err
			}
		}
		if file == "-" {
			_, err = page.WriteTo(os.Stdout)
			return err
		}
		if err := userfile.Write(file, page.Bytes()); err != nil {
			return err
		}
		p.screen.say("wrote %s", file)
		return nil
	})
}

// reportFile returns the path to which a study's report is written. Output is the value of --output.
// The default path may replace only an earlier report.
// A path that the user gives may replace any file except one that the study was made from.
func reportFile(s *record.Study, output string) (string, error) {
	if output == "" {
		file := s.Name + ".html"
		err := userfile.CheckOurs(file, report.IsReport)
		if errors.Is(err, userfile.ErrNotOurs) {
			return "", badInput("%v; move it, or name the file to write with --output", err)
		}
		return file, err
	}
	if output != "-" && isInputOf(s, output) {
		return "", badInput("%s is one of the files that %s was made from; write the report to another", output, s.Name)
	}
	return output, nil
}

// isInputOf reports whether a file is a study's own file, its data or part of its simulator.
// The store does not say where those were, so this goes by a file's name, and by its content.
func isInputOf(s *record.Study, file string) bool {
	if info, err := os.Stat(file); err != nil || !info.Mode().IsRegular() {
		return false
	}
	content, _ := os.ReadFile(file) // A file that cannot be read is judged by its name alone.
	// A report that we wrote, and that nobody has edited, may always be replaced.
	if report.IsReport(content) {
		return false
	}
	target, _ := filepath.EvalSymlinks(file) // The file exists, as Stat has shown.
	checksum := checksumOf(content)
	for name, own := range inputsOf(s) {
		name = path.Base(name)
		hasName := strings.EqualFold(name, filepath.Base(file)) || strings.EqualFold(name, filepath.Base(target))
		hasContent := own == checksum && len(content) > 0 // All empty files are alike, so they prove nothing.
		if hasName || hasContent {
			return true
		}
	}
	return false
}

// inputsOf returns the checksum of each file that a study was made from, by its name.
func inputsOf(s *record.Study) map[string]string {
	inputs := map[string]string{}
	if s.Source != nil {
		inputs[s.Source.File] = checksumOf([]byte(s.Source.Text))
	}
	for _, table := range s.Tables {
		for _, file := range table.Files() {
			inputs[file.File] = file.Checksum
		}
	}
	if s.Simulator != nil {
		maps.Copy(inputs, s.Simulator.Files)
	}
	return inputs
}

func checksumOf(content []byte) string { return fmt.Sprintf("%x", sha256.Sum256(content)) }
