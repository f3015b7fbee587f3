package input

import (
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
)

// This file collects what an [examination] of the data has to tell the user: warnings, notes, reasons to refuse the
// data, and the count of the rows that were used or left out.

// A fault is a way in which data can contradict or fail to support an input's model. A study gets one warning for each
// fault, however many inputs have it.
type fault int

const (
	impossibleValues  fault = iota // Some gaps are ones that the stated family cannot have.
	poorFit                        // The stated family fails the test of fit.
	runaway                        // The stated family gives draws far beyond the data.
	drift                          // The mean changes along the file.
	autocorrelation                // Neighbouring rows are correlated.
	correlation                    // Two inputs are correlated.
	arrivalsMisfit                 // The fitted arrivals are unlike the log, which is not replayed.
	unseenReplay                   // The log is to be replayed, by a simulator that may not know how.
	stoppedClock                   // The gaps leave out the nights.
	emptyGroup                     // A group has no observation.
	beyondData                     // Much of a censored fit lies above all the data.
	belowData                      // No truncated row was watched from near its start.
	conflict                       // The data contradicts a guess.
	fewEffectiveDraws              // A few of an unknown's draws have nearly all the weight.
)

// A finding is the warning about the first subject that has a fault, and the names of the others.
type finding struct {
	fault    fault
	sentence string
	others   []string
}

// warnf records that a subject, such as an input, has a fault. Only the first subject's sentence is kept.
func (e *examination) warnf(f fault, subject, format string, args ...any) {
	if at := slices.IndexFunc(e.findings, func(other finding) bool { return other.fault == f }); at >= 0 {
		e.findings[at].others = append(e.findings[at].others, subject)
		return
	}
	e.findings = append(e.findings, finding{fault: f, sentence: fmt.Sprintf(format, args...)})
}

// notef records something that was assumed or done with the data, and that is no cause for a warning.
func (e *examination) notef(format string, args ...any) {
	e.notes = append(e.notes, fmt.Sprintf(format, args...))
}

// refusef says why the data cannot be used. A study that is being submitted is then refused.
// The sentence follows the key model.inputs in a message.
func (e *examination) refusef(format string, args ...any) {
	e.refusals = append(e.refusals, fmt.Sprintf(format, args...))
}

// use counts rows that the input under examination learns from. Such counts make up the account of its file's rows that
// the user is shown.
func (e *examination) use(rows int) { e.account.Used += rows }

// leaveOut counts rows that the input does not learn from. See [part.Omission] for the wording of a reason.
func (e *examination) leaveOut(rows int, reason string) { e.account.LeftOut.Add(rows, reason) }

// warnings returns a warning for each fault that was found, which ends with the other subjects that have the fault.
func (e *examination) warnings() (sentences []string) {
	const mostNamed = 10
	for _, f := range e.findings {
		others := f.others
		if len(others) > mostNamed {
			others = append(others[:mostNamed:mostNamed], fmt.Sprint(len(others)-mostNamed, " more"))
		}
		if others != nil {
			f.sentence += ". The same goes for " + strings.Join(others, ", ")
		}
		sentences = append(sentences, f.sentence)
	}
	return sentences
}

// warnPoorFit warns that the stated family fits poorly. better is the family that auto would take, or "" to name none.
// Auto is the setting under which the family is chosen from the data.
func (e *examination) warnPoorFit(in *part.Input, better string) {
	if better != "" {
		better = ", which would take " + better
	}
	e.warnf(poorFit, in.Name, "the %s family fits the data of %s poorly, so the decision may be far off; "+
		"use family: auto%s", in.Family, in.Name, better)
}

// noteCounts says what auto has assumed of data that is all whole numbers. The family may be nil. The user is told
// because a family of counts draws only whole numbers, which is wrong for an amount that was merely rounded.
func (e *examination) noteCounts(name string, chosen *distribution) {
	// Nothing is said if auto chose a bootstrap or a continuous family.
	switch {
	case chosen == nil || !chosen.whole:
	case chosen.name == "bernoulli":
		e.notef("took %s for yes or no, since it is only ever 0 or 1; "+
			"if it is a count that could be 2, set its family to poisson", name)
	default:
		e.notef("took %s for a count, since it is all whole numbers; "+
			"if it is a rounded time or amount, set its family, such as to gamma or weibull", name)
	}
}
