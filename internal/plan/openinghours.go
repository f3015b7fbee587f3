package plan

import (
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
)

// If a log of arrivals shows that a system closes at night, this release gives the arrivals a daily cycle. Earlier
// releases did not: they joined the open hours end to end, which is called open time. This file lets [Draft.Over]
// continue such a stored study in the way that it began.

// addsOpeningHours reports whether the draft gives a daily cycle to arrivals that an earlier release stored without
// one. A cycle has other coordinates of θ, so its runs would not fit the stored study's tables. The stored study may be
// nil.
func (d *Draft) addsOpeningHours(stored *record.Study) bool {
	// A lower revision of the input models shows that an earlier release stored the study. The tables of data record
	// whether the arrivals follow opening hours.
	return stored != nil && stored.Cells[0].Revisions.Inputs < d.Cells[0].Revisions.Inputs &&
		study.FollowOpeningHours(d.Tables) && !study.FollowOpeningHours(stored.Tables)
}

// inOpenTime returns the draft with no cycle but those that its study states.
func (d *Draft) inOpenTime() (*Draft, error) {
	s, err := d.study.InOpenTime()
	if err != nil {
		return nil, err
	}
	// The new draft keeps what the trial has found, so the simulator need not be tried again.
	redrafted, err := d.redraft(s)
	if err != nil {
		return nil, err
	}
	for _, f := range redrafted.findings { // among which is the warning that the clock stops at night
		redrafted.Warnings = appendNew(redrafted.Warnings, f.Warnings)
	}
	return redrafted, nil
}
