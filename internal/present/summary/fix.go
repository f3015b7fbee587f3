package summary

import (
	"fmt"
	"strings"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// This file tells what became of a study's cells when its simulator was fixed, and on what evidence. After a fix, some
// stored work of each cell is done again with the new code. A cell keeps its runs if the results are the same, and is
// otherwise computed anew. The manifest has a verdict on each cell, whose outcome says which happened and why.

// anewReasons say why cells were computed anew, in the order in which they are listed.
var anewReasons = []struct {
	outcome record.Outcome
	why     string
}{
	{record.HadFailure, "a run had failed there"},
	{record.HadBlank, "a simulation had given no result there"},
	{record.Differs, "the fix changed a result there"},
	{record.Unsteady, "the simulator gives different results for one seed, so no stored result can be confirmed"},
	{record.Reshaped, "the simulator now has other outputs"},
	{record.Outdated, "simsweep has been upgraded since the study began"},
	{record.Unchecked, "nothing there could be done again within a tenth of the work"},
}

// fixLines returns the notes on the latest fix of the simulator, or nil if there has been none.
func (s *Summary) fixLines() []string {
	fix := s.Study.Fix
	if fix == nil {
		return nil
	}
	cells := map[record.Outcome][]int{}
	for i := range s.Study.Cells {
		// A cell that was added after the fix has no verdict.
		if verdict := fix.VerdictOn(&s.Study.Cells[i]); verdict != nil {
			cells[verdict.Outcome] = append(cells[verdict.Outcome], i)
		}
	}
	sentences := []string{fmt.Sprintf("The simulator was fixed, and is now at version %d.", fix.Version)}
	for _, reason := range anewReasons {
		own := cells[reason.outcome]
		if own == nil {
			continue
		}
		why := reason.why
		// A finding says how a repeated result differed. That of the first such cell serves as an example.
		switch finding := text.Printable(s.verdictOn(own[0]).Finding); {
		case finding != "" && len(own) > 1:
			why += fmt.Sprintf(": in cell %d, %s", own[0]+1, finding)
		case finding != "":
			why += ": " + finding
		}
		sentences = append(sentences,
			fmt.Sprintf("%s %s computed anew, since %s.", capitalised(cellList(own)), wasOrWere(len(own)), why))
	}
	// Earlier is the dated name under which the store keeps that study.
	sentences = append(sentences, "The study from before the fix was kept as "+text.Printable(fix.Earlier)+".")
	return []string{strings.Join(sentences, " "), s.keptLine(cells[record.Kept])}
}

func (s *Summary) verdictOn(cell int) *record.Verdict {
	return s.Study.Fix.VerdictOn(&s.Study.Cells[cell])
}

// keptLine says which runs were kept, how few of their simulations were done again, and what that cannot show.
func (s *Summary) keptLine(cells []int) string {
	if cells == nil {
		return "No run was kept from before the fix."
	}
	var total record.Verdict
	for _, cell := range cells {
		verdict := s.verdictOn(cell)
		total.Ended += verdict.Ended
		total.Unfinished += verdict.Unfinished
		total.RepeatedRuns += verdict.RepeatedRuns
		total.RepeatedSimulations += verdict.RepeatedSimulations
	}
	countIfAny := func(n int, noun string) string {
		if n == 0 {
			return ""
		}
		return text.Count(n, noun)
	}
	kept := joinGiven(" and ", countIfAny(total.Ended, "run"), countIfAny(total.Unfinished, "unfinished run"))
	repeated := joinGiven(" and ",
		countIfAny(total.RepeatedRuns, "whole run"), countIfAny(total.RepeatedSimulations, "single simulation"))
	agreement := "the same results"
	// The check ran on a processor that rounds otherwise than the study's, so it could not ask for equal bits.
	if s.Study.Fix.IsApproximate {
		agreement += " to within rounding"
	}
	return fmt.Sprintf("%s of %s %s kept from before the fix. As a check, the new code repeated %s of that work, "+
		"some in each cell, with %s. A change that affects only other simulations would not have been noticed; "+
		"submit run --fresh computes them all anew.",
		kept, cellList(cells), wasOrWere(total.Ended+total.Unfinished), repeated, agreement)
}

func wasOrWere(count int) string {
	if count == 1 {
		return "was"
	}
	return "were"
}
