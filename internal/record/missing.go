package record

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/run/followup"
)

// A checksum shows damage to whoever reads an object, but nobody reads an object that has been lost. Its runs would
// just be absent from the results. This file finds such objects, in two ways. It compares the store with the inventory
// that was written when the last claim ended (see inventory.go). And it checks that the objects which are there have
// the others that go with them: a block's final file, for example, implies its trace file.

// Readable returns the study whose results are to be shown. Usually that is s with its latest rounds. But if the budget
// has been raised and the higher budget is not yet spent, it is the study as it last finished; see raise.go.
// Readable fails if any object that the results rest on is missing.
func (s *Study) Readable(ctx context.Context) (*Study, error) {
	if s.StandsIn {
		// Readable has already returned this study, in place of one whose higher budget is not yet spent.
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

// firstOf sums up one or more errors of damage in one error. It names both of two, and otherwise only the first.
func firstOf(damage []error) error {
	switch len(damage) {
	case 1:
		return damage[0]
	case 2:
		return fmt.Errorf("%w, and %w", damage[0], damage[1])
	}
	return fmt.Errorf("%w, and so are %d more objects", damage[0], len(damage)-1)
}

// Damage returns an error for each of the study's objects that is missing, and for any damaged object that it meets
// while looking. It does not verify the result files that are there. [Study.Repair] does that. A study's status lists
// these errors.
func (s *Study) Damage(ctx context.Context) ([]error, error) {
	found, err := s.findLosses(ctx)
	if err != nil {
		return nil, err
	}
	damage := found.all()
	if found.expected.damage != nil {
		damage = append(damage, found.expected.damage)
	}
	// The tables are the numbers that were read from the study's data files.
	present, err := s.keys(ctx, tables)
	if err != nil {
		return nil, err
	}
	for _, key := range s.tableKeys() {
		if !slices.Contains(present, key) {
			damage = append(damage, s.blame(key, errMissing))
		}
	}
	// The inventory shows that the study once had a fingerprint of its arithmetic; see [Folder.Pin].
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
	// Reading all the stored live data shows whether any of it is lost or damaged.
	if _, err = s.WholeLive(ctx); errors.Is(err, ErrDamaged) {
		return append(damage, err), nil
	}
	return damage, err
}

// losses are the missing objects of a study that can be computed again, with the evidence by which they were found.
type losses struct {
	study    *Study            // The study with its rounds, up to the first that is missing or damaged.
	expected *expectation      // What the study should have.
	listing  map[string]*entry // What the study has, by the name of the block.
	round    error             // The error of the first round that is missing or damaged, or nil.
	blocks   []lossOfBlock
}

// A lossOfBlock is one missing object of a block.
type lossOfBlock struct {
	block Block
	key   string
}

// all returns an error for each loss.
func (l *losses) all() (damage []error) {
	if l.round != nil {
		damage = append(damage, l.round)
	}
	for _, loss := range l.blocks {
		damage = append(damage, l.study.describe(loss))
	}
	return damage
}

// describe returns the error that names a missing object.
func (s *Study) describe(loss lossOfBlock) error {
	if strings.HasPrefix(loss.key, checkpoints) { // Only the start of a lost checkpoint's key is known.
		return fmt.Errorf("the checkpoint %s/%s.* %w", s.Location(), loss.key, errMissing)
	}
	return s.blame(loss.key, errMissing)
}

// findLosses finds the missing objects of a study's rounds and blocks.
//
// It may be called while the study runs, so the order of its reads matters. If A implies B because B is written first,
// then it looks for A before it looks for B. Otherwise B could seem missing just because both were written in between.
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
	present, err := s.accompanyingKeys(ctx)
	if err != nil {
		return nil, err
	}
	for i, b := range s.Blocks {
		has, had := found.listing[s.BlockName(b)].state(), found.expected.ofBlock(i)
		keys, err := s.missingOf(ctx, b, has, had, present)
		if err != nil {
			return nil, err
		}
		for _, key := range keys {
			found.blocks = append(found.blocks, lossOfBlock{block: b, key: key})
		}
	}
	return found, nil
}

// checkRounds reads a study's rounds into l.study, and sets l.round if the next round is damaged or has been lost.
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
	// The next round does not exist. It once did if the inventory counts more rounds, if a later round is stored, or if
	// some block holds runs that no known round has planned.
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

// isUnplanned takes the name of an object, which starts with a cell's ID and a replication.
// It reports whether the cell is one of the study's, and the replication is beyond those that are planned for the cell.
func (s *Study) isUnplanned(name string) bool {
	id, rest, _ := strings.Cut(name, "-")
	cell, isKnown := s.cellIndex[id]
	var replication int
	_, _ = fmt.Sscanf(rest, "%9d", &replication) // keyPatterns guarantees that the number is there.
	return isKnown && replication > s.planned[cell]
}

// accompanyingKeys returns the set of stored keys of the objects that go with final files: traces, details and scores.
func (s *Study) accompanyingKeys(ctx context.Context) (map[string]bool, error) {
	folders := []string{traces}
	if s.AnyCell((*Cell).storesDetails) {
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

// missingOf returns the keys of a block's missing objects. Has is the state in which the block is found, and had is the
// state that it is known to have reached. Present is the result of [Study.accompanyingKeys].
func (s *Study) missingOf(
	ctx context.Context, b Block, has, had blockState, present map[string]bool,
) ([]string, error) {
	// A state is a set of flags, so these are the marks of progress that the block once had and now lacks.
	lost := had &^ has
	switch {
	case lost&blockDone != 0:
		return []string{s.fileKey(Final, b)}, nil
	case lost&blockBegun != 0:
		return []string{checkpoints + s.BlockName(b)}, nil
	case has&blockDone == 0:
		return nil, nil
	}
	// The block is done. List the objects that must accompany its final file, and then drop those that are present.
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

// scoresKeys returns the keys of the scores that a finished block should have. Only a cell's first runs keep scores,
// and a failed run has none. So if the block may have failures, its final file is read to see which runs failed.
func (s *Study) scoresKeys(ctx context.Context, b Block, mayHaveFailures bool) (keys []string, _ error) {
	if !s.Scored {
		return nil, nil
	}
	var final []*Rows
	for i, member := range b.Members() {
		// An excluded cell simulates nothing, and so has no post-replications.
		if s.Cells[member.Cell].Excluded || member.First > followup.ScoredReplications {
			continue
		}
		if mayHaveFailures && final == nil {
			var err error
			// Just the runs' errors are needed, so the view of the study has no numeric columns.
			if final, _, err = s.Only().Read(ctx, Final, b); final == nil {
				return nil, ignoreDamage(err) // Whoever reads the results is told of the damage.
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
