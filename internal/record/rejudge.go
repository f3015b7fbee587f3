package record

import (
	"context"
	"errors"
	"strconv"

	"github.com/parquet-go/parquet-go"

	"github.com/simsweep/simsweep/internal/run"
)

// A user may change a stored study's formulas, such as its objective or a limit, and get the new answer without
// simulating again. The formulas are then applied to the stored outputs of each run, which is called judging the run
// anew. This file rewrites the result files in place to that end.
//
// The manifest's Judgement counts the changes of formulas, and each file records the count that it was written under.
// So a file that was missed, because of a crash or a late worker, is never taken for a result of the new formulas.

var errOtherJudgement = errors.New("it was judged by other formulas than the study has now")

// judgementOf returns the count under which a result file was written. A file that does not say has 0.
func judgementOf(file *parquet.File) int {
	value, _ := file.Lookup(judgedKey)
	judgement, _ := strconv.Atoi(value)
	return judgement
}

// A Judge applies the study's present formulas to the record of one of a cell's runs, and changes the record in place.
// Columns names the numbers in the record.
type Judge func(cell int, r *run.Record, columns Layout) error

// Draft returns the study as it would be under another manifest, without storing that manifest.
// It lets new formulas be tried on the stored runs before anything is changed.
func (s *Study) Draft(ctx context.Context, m *Manifest) (*Study, error) {
	next := *m
	next.Identity = s.Identity
	data, err := next.encode()
	if err != nil {
		return nil, err
	}
	draft, err := s.parse(data)
	if err != nil {
		return nil, err
	}
	// parse has read only the manifest. load adds any stored rounds, and the study as it was before an unfinished
	// raise.
	return draft.load(ctx)
}

// Rejudge calls judge for each successful run in the finished blocks that were judged by earlier formulas.
// With save, it rewrites those blocks' files, and removes the checkpoints of earlier formulas.
// Otherwise it changes nothing.
func (s *Study) Rejudge(ctx context.Context, judge Judge, save bool) error {
	// The listing has an entry for each block that has a checkpoint or results.
	listing, err := s.listing(ctx)
	// A reader usually refuses a file of other formulas. Here those are the very files to be read.
	lenient := *s
	lenient.readsAnyJudgement = true
	for _, b := range s.Blocks {
		switch e := listing[s.BlockName(b)]; {
		case err != nil:
			return err
		case e == nil: // The block has not begun.
		case e.done:
			err = lenient.rejudge(ctx, b, judge, save)
		case save:
			_, err = s.Checkpoint(ctx, b, true) // With repair, this removes a checkpoint of earlier formulas.
		}
	}
	return err
}

// rejudge is [Study.Rejudge] for one finished block.
func (s *Study) rejudge(ctx context.Context, b Block, judge Judge, save bool) error {
	data, err := s.file(ctx, Final, b)
	if data == nil {
		return err
	}
	file, err := openParquet(data)
	if err != nil || judgementOf(file) >= s.Judgement {
		return err
	}
	// The claim is the one under which any of the block's runs failed. The rewritten file must name the same one.
	final, claim, err := s.decode(Final, b, data)
	if err != nil {
		return err
	}
	c := &Checkpoint{Layout: Layout{Final: s.Columns(Final), Trace: s.Trace}}
	// This rebuilds the records of the successful runs, with their traces and details.
	c.Records, err = s.Succeeded(ctx, b, final, c.Layout)
	if err != nil {
		return err
	}
	for i := range c.Records {
		if err := judge(b.Members()[c.Records[i].Member].Cell, &c.Records[i], c.Layout); err != nil {
			return err
		}
	}
	if !save {
		return nil
	}
	// The failed runs have nothing to judge, but must be in the rewritten file too.
	c.Records = append(c.Records, failedAmong(final)...)
	return s.saveResults(ctx, b, c, claim)
}
