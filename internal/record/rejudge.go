package record

import (
	"context"
	"errors"
	"strconv"

	"github.com/parquet-go/parquet-go"

	"github.com/simsweep/simsweep/internal/run"
)

// When a study's formulas change, its results are rewritten in place. Each file says which formulas
// it was judged by, so one that was missed, by a crash or a late worker, is never read as it is.

var errOtherJudgement = errors.New("it was judged by other formulas than the study has now")

func judgementOf(file *parquet.File) int {
	value, _ := file.Lookup(judgedKey)
	judgement, _ := strconv.Atoi(value) // or 0 if it has none
	return judgement
}

// A Judge changes the record of a cell's run, which is in the given columns, to what the study's formulas make of it.
type Judge func(cell int, r *run.Record, columns Layout) error

// Draft returns the study as it would be with another manifest, which it does not store.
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
	return draft.load(ctx)
}

// Rejudge shows judge each good run of the blocks that were judged by earlier formulas. With save, it stores what judge makes of them.
func (s *Study) Rejudge(ctx context.Context, judge Judge, save bool) error {
	listing, err := s.listing(ctx)
	lenient := *s
	lenient.readsAnyJudgement = true
	for _, b := range s.Blocks {
		switch e := listing[s.BlockName(b)]; {
		case err != nil:
			return err
		case e == nil:
		case e.done:
			err = lenient.rejudge(ctx, b, judge, save)
		case save:
			_, err = s.Checkpoint(ctx, b, true) // which removes one of earlier formulas
		}
	}
	return err
}

func (s *Study) rejudge(ctx context.Context, b Block, judge Judge, save bool) error {
	data, err := s.file(ctx, Final, b)
	if data == nil {
		return err
	}
	file, err := openParquet(data)
	if err != nil || judgementOf(file) >= s.Judgement {
		return err
	}
	final, claim, err := s.decode(Final, b, data)
	if err != nil {
		return err
	}
	c := &Checkpoint{Layout: Layout{Final: s.Columns(Final), Trace: s.Trace}}
	c.Records, err = s.Succeeded(ctx, b, final, c.Layout)
	for i := 0; i < len(c.Records) && err == nil; i++ {
		err = judge(b.Members()[c.Records[i].Member].Cell, &c.Records[i], c.Layout)
	}
	if err != nil || !save {
		return err
	}
	for member, rows := range final {
		for i, failure := range rows.Error {
			if failure != "" {
				c.Records = append(c.Records, run.Record{Member: member, Replication: rows.Replication[i], Error: failure})
			}
		}
	}
	return s.saveResults(ctx, b, c, claim)
}
