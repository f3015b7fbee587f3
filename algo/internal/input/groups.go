package input

import (
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// A groupsKind is an input with one distribution for each label of another column, which is the last of its rows.
// Its form is each group's own shown coordinates and form. Its shown coordinates are the mean over
// all groups, and then the mean of each of the commonest, with its standard deviation if there is room.
type groupsKind struct {
	part.Input
	inner  kind // of one group
	shown  int  // the inner kind's coordinates
	detail int  // the groups that are shown
	hasSDs bool
}

// fewestInGroup is how many observations a group needs to show its own spread. One with fewer is rare.
const fewestInGroup = 5

func newGroupsKind(in part.Input, details int) *groupsKind {
	k := &groupsKind{Input: in, detail: min(len(in.Labels), details), hasSDs: 2*len(in.Labels) <= details}
	k.inner = k.kindOfGroup("")
	k.shown = len(k.inner.parameters())
	return k
}

// kindOfGroup returns that of the group with a label.
func (k *groupsKind) kindOfGroup(label string) kind {
	// A request has every group's table, so many groups get shorter ones.
	const entriesInAll, fewestEntries = 1024, 32
	plain := plainOf(k.Input)
	plain.Name = strings.TrimSpace(k.Name + " " + label)
	plain.By, plain.Labels = "", nil
	plain.isGroup = true
	for plain.entries > fewestEntries && plain.entries*len(k.Labels) > entriesInAll {
		plain.entries /= 2
	}
	return kindOf(plain, 0)
}

func (k *groupsKind) columns() []part.Column {
	labels := part.Column{Name: k.By, Optional: true, Labels: part.AlwaysLabels, BlankIsLabel: true, IsCompanion: true}
	return append(k.inner.columns(), labels)
}

func (k *groupsKind) parameters() []part.Parameter {
	parameters := []part.Parameter{location("mean")}
	for _, label := range k.Labels[:k.detail] {
		parameters = append(parameters, detail(label+" mean"))
		if k.hasSDs {
			parameters = append(parameters, detail(label+" sd"))
		}
	}
	return withPrefix(k.Name, parameters...)
}

func (k *groupsKind) groupSize() int { return k.shown + k.inner.formSize() }
func (k *groupsKind) formSize() int  { return max(len(k.Labels), 1) * k.groupSize() }
func (k *groupsKind) least() int     { return k.inner.least() }

// groupOf returns one group's shown coordinates and form.
func (k *groupsKind) groupOf(form []float64, group int) (ownShown, ownForm []float64) {
	own := form[group*k.groupSize():][:k.groupSize()]
	return own[:k.shown], own[k.shown:]
}

func (k *groupsKind) at(_, form []float64) part.Distribution {
	d := part.Distribution{Family: "groups", Labels: k.Labels, Groups: make([]part.Distribution, len(k.Labels))}
	for group := range d.Groups {
		d.Groups[group] = k.inner.at(k.groupOf(form, group))
	}
	return d
}

// part returns the rows of each group, and all the rows, without their labels.
func (k *groupsKind) part(rows []float64) (groups [][]float64, all []float64) {
	width := len(k.inner.columns())
	rows = withRelativeWeightsAsShares(&k.Input, rows)
	groups = make([][]float64, len(k.Labels))
	for row := range slices.Chunk(rows, width+1) {
		if label := row[width]; !math.IsNaN(label) {
			groups[int(label)] = append(groups[int(label)], row[:width]...)
		}
	}
	return groups, rowsOf(rows, width+1, 0, width)
}

func (k *groupsKind) isRare(s summary) bool {
	return k.Guess == nil && s.count() < max(fewestInGroup, k.least())
}

// summarise writes each group's summary, and then that of all the rows if any group is rare.
func (k *groupsKind) summarise(stats, rows []float64) []float64 {
	groups, all := k.part(rows)
	needsPool := false
	for _, own := range groups {
		start := len(stats)
		stats = k.inner.summarise(stats, own)
		s, _ := k.inner.read(stats[start:])
		needsPool = needsPool || k.isRare(s)
	}
	if !needsPool {
		all = nil
	}
	return k.inner.summarise(stats, all)
}

func (k *groupsKind) read(stats []float64) (summary, []float64) {
	f := &groupsFit{kind: k, summaries: make([]summary, len(k.Labels))}
	for group := range f.summaries {
		f.summaries[group], stats = k.inner.read(stats)
	}
	f.pool, stats = k.inner.read(stats)
	return f, stats
}

func (k *groupsKind) examine(e *examination, rows []float64) (profiles []part.Profile) {
	groups, _ := k.part(rows)
	width := len(k.inner.columns())
	unlabelled := len(rows) / (width + 1) // such as the rows of another input's file
	summaries := sync.OnceValue(func() *groupsFit { return summaryOf(k, rows).(*groupsFit) })
	level := e.level
	e.level /= float64(len(groups))
	for group, own := range groups {
		unlabelled -= len(own) / width
		var rare *rareFit
		if o := observe(&k.Input, own); o.count() < fewestInGroup {
			rare = summaries().rareFitOf(group)
		}
		for _, p := range k.examineGroup(e, k.Labels[group], own, rare) {
			p.Input, p.Group = k.Name, k.Labels[group]
			profiles = append(profiles, p)
		}
	}
	e.level = level
	e.leaveOut(unlabelled, part.AsBlank)
	return profiles
}

// examineGroup describes the rows of one group. Its rare fit is nil unless it borrows its spread.
func (k *groupsKind) examineGroup(e *examination, label string, rows []float64, rare *rareFit) []part.Profile {
	inner, name := k.kindOfGroup(label), k.Name+" "+label
	if label == part.BlankLabel {
		e.notef("the rows of %s with a blank %s are a group of their own, with the label %q; "+
			"to leave them out, use where", k.Name, k.By, label)
	}
	if rare != nil {
		// The inner kind would warn of a fit that is not the one in use.
		silent := &examination{account: e.account, refusals: e.refusals}
		p := inner.examine(silent, rows)[0]
		e.account, e.refusals = silent.account, silent.refusals
		p.Family, p.Summary = rare.family.name, "with a spread borrowed from the other groups"
		p.Needed, p.Expected, p.Survival = 0, nil, nil
		e.notef("%s has only %s, so it keeps their mean but borrows its spread from the other groups, "+
			"and its range is wide", name, text.Count(p.Count, "observation"))
		return []part.Profile{p}
	}
	profiles := inner.examine(e, rows)
	if profiles[0].Count > 0 || k.Guess != nil {
		return profiles
	}
	e.warnf(emptyGroup, name, "%s has no observation, so it takes the distribution of all rows; "+
		"add data, or merge it with a label that is like it", name)
	for i := range profiles {
		profiles[i].Family, profiles[i].Chosen, profiles[i].Needed = "pooled", false, 0
	}
	return profiles
}

// A groupsFit is the groups' summaries, and once it is fitted their posteriors.
type groupsFit struct {
	kind      *groupsKind
	summaries []summary
	pool      summary

	each   []fitted // nil for a group that takes the pool's
	pooled fitted
}

func (f *groupsFit) count() int {
	if len(f.summaries) == 0 || slices.ContainsFunc(f.summaries, f.kind.isRare) {
		return f.pool.count()
	}
	return f.summaries[0].count()
}

func (f *groupsFit) fit() fitted {
	f.each = make([]fitted, len(f.summaries))
	for group, s := range f.summaries {
		switch rare := f.rareFitOf(group); {
		case rare != nil:
			f.each[group] = rare
		case s.count() >= f.kind.least():
			f.each[group] = s.fit()
		case f.pooled == nil:
			// Nothing of its own can be fitted. With data in stages, its rows may be yet to come.
			f.pooled = f.pool.fit()
		}
	}
	return f
}

// rareFitOf returns that of a group, or nil unless the group is rare and can borrow a spread.
func (f *groupsFit) rareFitOf(group int) *rareFit {
	s := f.summaries[group]
	own := plainFitOf(s)
	if own == nil || own.data.width > 1 || s.count() == 0 || !f.kind.isRare(s) {
		return nil
	}
	// The mean of the exact values is not the level of a group in which some rows were cut short or entered late.
	if partial, ok := s.(*censoredFit); ok && partial.bounds.plain.n+partial.entries.plain.sum() != 0 {
		return nil
	}
	groups := make([]*sample, len(f.summaries))
	for i, other := range f.summaries {
		groups[i] = plainFitOf(other).data
	}
	return newRareFit(own.kind, own.data, newCommonSpread(groups, plainFitOf(f.pool).data))
}

// plainFitOf returns the part of a summary that holds its exact values, or nil if it is of blocks or a guess.
func plainFitOf(s summary) *plainFit {
	switch s := s.(type) {
	case *plainFit:
		return s
	case *censoredFit:
		return &s.plainFit
	}
	return nil
}

func (f *groupsFit) set(s *random.Stream, shown, form []float64) {
	k := f.kind
	var pooled []float64 // the one draw that such groups share
	var sum, total float64
	details := shown[:1]
	for group, own := range f.each {
		ownShown, ownForm := k.groupOf(form, group)
		switch whole := ownShown[:k.groupSize()]; {
		case own != nil:
			own.set(s, ownShown, ownForm)
		case pooled == nil:
			f.pooled.set(s, ownShown, ownForm)
			pooled = whole
		default:
			copy(whole, pooled)
		}
		mean, sd := momentsOf(k.inner.at(ownShown, ownForm))
		weight := float64(max(f.summaries[group].count(), 1))
		sum += weight * mean
		total += weight
		if group < k.detail {
			details = append(details, mean)
		}
		if k.hasSDs {
			details = append(details, sd)
		}
	}
	shown[0] = sum / total
}

func (f *groupsFit) problem(posterior bool) string {
	for group, own := range f.each {
		if own == nil {
			continue
		}
		if problem := own.problem(posterior); problem != "" {
			return strings.Replace(problem, "%s", "%s "+strings.ReplaceAll(f.kind.Labels[group], "%", "%%"), 1)
		}
	}
	return ""
}
