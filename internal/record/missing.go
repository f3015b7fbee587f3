package record

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/run/followup"
)

// Checksums show damage to whoever reads an object. This file finds the objects that are not there to be read.

// Readable returns the study whose results are to be shown. That is s with its latest rounds, or while a higher
// budget is unfinished, the study as it finished before. It fails if anything that the results rest on is missing.
func (s *Study) Readable(ctx context.Context) (*Study, error) {
	if s.StandsIn {
		return s, nil
	}
	finished, err := s.lastFinished(ctx)
	if err != nil {
		return nil, err
	}
	if finished != nil {
		s = finished
	}
	found, err := s.findLosses(ctx)
	if err != nil {
		return nil, err
	}
	switch all := found.all(); {
	case all != nil && s.StandsIn:
		return nil, fmt.Errorf("%w; submit run with the earlier budget computes it again", firstOf(all))
	case all != nil:
		return nil, s.adviseResume(firstOf(all))
	}
	return found.study, nil
}

// firstOf returns the first of some objects' damage, and says how many others there are.
func firstOf(damage []error) error {
	switch len(damage) {
	case 1:
		return damage[0]
	case 2:
		return fmt.Errorf("%w, and %w", damage[0], damage[1])
	}
	return fmt.Errorf("%w, and so are %d more objects", damage[0], len(damage)-1)
}

// Damage names the study's objects that are missing, and any damage that is met in finding that out.
// It reads no results, so it does not see whether those that are there are whole. [Study.Repair] does.
func (s *Study) Damage(ctx context.Context) ([]error, error) {
	found, err := s.findLosses(ctx)
	if err != nil {
		return nil, err
	}
	damage := found.all()
	if found.expected.damage != nil {
		damage = append(damage, found.expected.damage)
	}
	present, err := s.keys(ctx, tables)
	if err != nil {
		return nil, err
	}
	for _, key := range s.tableKeys() {
		if !slices.Contains(present, key) {
			damage = append(damage, s.blame(key, errMissing))
		}
	}
	if found.expected.Numerics != "" {
		if _, err = s.getExpected(ctx, numericsKey); errors.Is(err, ErrDamaged) {
			damage = append(damage, err)
		} else if err != nil {
			return nil, err
		}
	}
	if s.Live == nil {
		return damage, nil
	}
	if _, err = s.WholeLive(ctx); errors.Is(err, ErrDamaged) {
		return append(damage, err), nil
	}
	return damage, err
}

// losses are what a study lacks of the objects that can be computed again.
type losses struct {
	study    *Study // with its rounds, as far as they are whole
	expected *expectation
	listing  map[string]*entry
	round    error // the damage of the round after those, if any
	blocks   []lossOfBlock
}

// A lossOfBlock is one missing object of a block.
type lossOfBlock struct {
	block Block
	key   string
}

func (l *losses) all() (damage []error) {
	if l.round != nil {
		damage = append(damage, l.round)
	}
	for _, loss := range l.blocks {
		damage = append(damage, l.study.describe(loss))
	}
	return damage
}

func (s *Study) describe(loss lossOfBlock) error {
	if strings.HasPrefix(loss.key, checkpoints) { // its whole key is not known
		return fmt.Errorf("the checkpoint %s/%s.* %w", s.Location(), loss.key, errMissing)
	}
	return s.blame(loss.key, errMissing)
}

// findLosses may be called while the study runs. It looks at each kind of object after those that are written
// later, so that nothing seems to be missing only because it was written in between.
func (s *Study) findLosses(ctx context.Context) (_ *losses, err error) {
	found := &losses{}
	if found.expected, err = s.expect(ctx); err != nil {
		return nil, err
	}
	if found.listing, err = s.listing(ctx); err != nil {
		return nil, err
	}
	if err := found.checkRounds(ctx, s); err != nil {
		return nil, err
	}
	s = found.study
	present, err := s.companions(ctx)
	if err != nil {
		return nil, err
	}
	for i, b := range s.Blocks {
		keys, err := s.missingOf(ctx, b, found.listing[s.BlockName(b)].state(), found.expected.ofBlock(i), present)
		if err != nil {
			return nil, err
		}
		for _, key := range keys {
			found.blocks = append(found.blocks, lossOfBlock{block: b, key: key})
		}
	}
	return found, nil
}

// checkRounds reads a study's rounds, and finds out whether there was one more.
func (l *losses) checkRounds(ctx context.Context, s *Study) error {
	l.study = s
	if s.Until == nil {
		return nil
	}
	keys, err := s.keys(ctx, rounds)
	if err != nil {
		return err
	}
	s, err = s.WithRounds(ctx)
	l.study = s
	if errors.Is(err, ErrDamaged) {
		l.round = err
		return nil
	}
	if err != nil {
		return err
	}
	next := roundKey(s.Round + 1)
	hadMore := s.Round < l.expected.Rounds || len(keys) > 0 && keys[len(keys)-1] >= next
	for name := range l.listing {
		hadMore = hadMore || s.isUnplanned(name)
	}
	if hadMore {
		l.round = s.blame(next, errMissing)
	}
	return nil
}

// isUnplanned reports whether a name starts with a cell's ID and a replication of it that no block holds.
func (s *Study) isUnplanned(name string) bool {
	id, rest, _ := strings.Cut(name, "-")
	cell, isKnown := s.cellIndex[id]
	var replication int
	_, _ = fmt.Sscanf(rest, "%9d", &replication) // the patterns of the keys make sure of it
	return isKnown && replication > s.planned[cell]
}

// companions returns the keys of the objects that are written with the final files.
func (s *Study) companions(ctx context.Context) (map[string]bool, error) {
	folders := []string{traces}
	if s.AnyCell(func(c *Cell) bool { return c.HasDetails }) {
		folders = append(folders, details)
	}
	if s.Scored {
		folders = append(folders, scores)
	}
	present := map[string]bool{}
	for _, folder := range folders {
		keys, err := s.keys(ctx, folder)
		if err != nil {
			return nil, err
		}
		for _, key := range keys {
			present[key] = true
		}
	}
	return present, nil
}

// missingOf returns the keys that a block lacks, given the state that it has and the one that it once had.
func (s *Study) missingOf(ctx context.Context, b Block, has, had blockState, present map[string]bool) ([]string, error) {
	lost := had &^ has
	switch {
	case lost&blockDone != 0:
		return []string{s.fileKey(Final, b)}, nil
	case lost&blockBegun != 0:
		return []string{checkpoints + s.BlockName(b)}, nil
	case has&blockDone == 0:
		return nil, nil
	}
	keys := []string{s.fileKey(Trace, b)}
	if s.expectsDetails(b) {
		keys = append(keys, details+s.BlockName(b))
	}
	if lost&blockHasFailed != 0 {
		keys = append(keys, failures+s.BlockName(b))
	}
	scored, err := s.scoresKeys(ctx, b, (has|had)&blockHasFailed != 0)
	keys = append(keys, scored...)
	return slices.DeleteFunc(keys, func(key string) bool { return present[key] }), err
}

// scoresKeys returns the keys of the scores that a finished block should have. A run that failed has none.
func (s *Study) scoresKeys(ctx context.Context, b Block, mayHaveFailures bool) (keys []string, _ error) {
	if !s.Scored {
		return nil, nil
	}
	var final []*Rows
	for i, member := range b.Members() {
		if s.Cells[member.Cell].Excluded || member.First > followup.ScoredReplications {
			continue
		}
		if mayHaveFailures && final == nil {
			var err error
			if final, _, err = s.Only().Read(ctx, Final, b); final == nil {
				return nil, ignoreDamage(err) // whoever reads the results is told
			}
		}
		for replication := member.First; replication <= min(member.Last, followup.ScoredReplications); replication++ {
			if final == nil || final[i].Error[replication-member.First] == "" {
				keys = append(keys, s.scoresKey(member.Cell, replication))
			}
		}
	}
	return keys, nil
}

func ignoreDamage(err error) error {
	if errors.Is(err, ErrDamaged) {
		return nil
	}
	return err
}
