package input

import (
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file has the option by, which gives an input one distribution for each label of another column.

var byOption = &option{
	keys: []key.Key{
		{Name: "by", Kind: key.Text, Help: "A column of labels. The input then has one distribution for each."},
	},
	read: func(s key.Settings, in *part.Input) error {
		in.By = s.Text("by")
		return nil
	},
	isSet:     func(in *part.Input) bool { return in.By != "" },
	check:     func(in *part.Input) error { return checkOtherColumn(in, "by", in.By) },
	needsFile: true,
	transform: newGroupsLearner,
	// θ shows a mean for each group, so the input takes a part of the room that θ has for details.
	hasDetails: true,
	// This is the revision of the input models in which the numbers of grouped inputs last changed.
	revision: 3,
}

// namesGroups reports whether an input's column is one by which some input is divided into groups. A categorical input
// of that column must then draw the blank as a label, since the rows with a blank are a group too.
func namesGroups(in *part.Input, all []part.Input) bool {
	return len(in.Columns) == 1 && slices.ContainsFunc(all, func(other part.Input) bool {
		return strings.EqualFold(other.By, in.Columns[0])
	})
}

// A groupsLearner is the [learner] of an input that is divided into groups, such as a service time for each type of
// customer. Every group is learnt by the same inner learner. The states are:
//
//	row:     [the inner learner's columns…, index of the label]
//	summary: [summary of group 1, summary of group 2, …, summary of the pool]
//	shown:   [mean over all groups, mean₁, sd₁, mean₂, sd₂, …]
//	form:    [shown₁, form₁, shown₂, form₂, …], which are the inner learner's coordinates for each group
//
// The pool is all the rows together, and is left empty unless some group is rare. Only the commonest groups have their
// means shown, and the standard deviations are left out unless there is room for those of all groups.
type groupsLearner struct {
	part.Input
	build  builder // What makes the inner learners.
	inner  learner // The learner of any one group.
	shown  int     // How many shown coordinates the inner learner has.
	detail int     // How many groups have their means shown.
	hasSDs bool    // The groups' standard deviations are shown too.
}

// fewestInGroup is how many observations a group needs to show its own spread. One with fewer is rare.
const fewestInGroup = 5

func newGroupsLearner(r recipe, inner builder) learner {
	l := &groupsLearner{
		Input: r.Input, build: inner, detail: min(len(r.Labels), r.details), hasSDs: 2*len(r.Labels) <= r.details,
	}
	l.inner = l.learnerOfGroup("")
	l.shown = len(l.inner.parameters())
	return l
}

// learnerOfGroup returns the inner learner, named after the group with the given label.
func (l *groupsLearner) learnerOfGroup(label string) learner {
	// A request has every group's table, so many groups get shorter ones.
	const entriesInAll, fewestEntries = 1024, 32
	// The recipe's entries are the most that the group's table may have. Halving keeps them a power of 2, as a sample
	// of several columns needs.
	r := recipe{Input: l.Input, entries: mostStrata, isGroup: true}
	r.Name = strings.TrimSpace(l.Name + " " + label)
	r.By, r.Labels = "", nil
	for r.entries > fewestEntries && r.entries*len(l.Labels) > entriesInAll {
		r.entries /= 2
	}
	return l.build(r)
}

func (l *groupsLearner) columns() []part.Column {
	// The column is read as labels even if it holds numbers. As a companion, it makes no observation by itself.
	labels := part.Column{Name: l.By, Optional: true, Labels: part.AlwaysLabels, BlankIsLabel: true, IsCompanion: true}
	return append(l.inner.columns(), labels)
}

func (l *groupsLearner) parameters() []part.Parameter {
	parameters := []part.Parameter{location("mean")}
	for _, label := range l.Labels[:l.detail] {
		parameters = append(parameters, detail(label+" mean"))
		if l.hasSDs {
			parameters = append(parameters, detail(label+" sd"))
		}
	}
	return withPrefix(l.Name, parameters...)
}

func (l *groupsLearner) groupSize() int { return l.shown + l.inner.formSize() }

// formSize keeps room for one group until the data has shown the labels.
func (l *groupsLearner) formSize() int { return max(len(l.Labels), 1) * l.groupSize() }
func (l *groupsLearner) least() int    { return l.inner.least() }

// groupOf returns one group's shown coordinates and form.
func (l *groupsLearner) groupOf(form []float64, group int) (ownShown, ownForm []float64) {
	own := form[group*l.groupSize():][:l.groupSize()]
	return own[:l.shown], own[l.shown:]
}

func (l *groupsLearner) at(_, form []float64) part.Distribution {
	d := part.Distribution{Family: "groups", Labels: l.Labels, Groups: make([]part.Distribution, len(l.Labels))}
	for group := range d.Groups {
		d.Groups[group] = l.inner.at(l.groupOf(form, group))
	}
	return d
}

// splitByLabel returns the rows of each group, and all the rows together, without the column of labels.
func (l *groupsLearner) splitByLabel(rows []float64) (groups [][]float64, all []float64) {
	width := len(l.inner.columns())
	// Whether the weights are counts is decided once, over all the rows, so that every group takes them alike.
	rows = withRelativeWeightsAsShares(&l.Input, rows)
	groups = make([][]float64, len(l.Labels))
	for row := range slices.Chunk(rows, width+1) {
		if label := row[width]; !math.IsNaN(label) {
			groups[int(label)] = append(groups[int(label)], row[:width]...)
		}
	}
	return groups, rowsOf(rows, width+1, 0, width)
}

// isRare reports whether a group has too few observations to be fitted alone, and no guess to make up for them.
func (l *groupsLearner) isRare(s summary) bool {
	return l.Guess == nil && s.count() < max(fewestInGroup, l.least())
}

// summarise writes each group's summary, and then that of all the rows if any group is rare.
func (l *groupsLearner) summarise(stats, rows []float64) []float64 {
	groups, all := l.splitByLabel(rows)
	needsPool := false
	for _, own := range groups {
		start := len(stats)
		stats = l.inner.summarise(stats, own)
		s := l.inner.read(&numberReader{stats[start:]})
		needsPool = needsPool || l.isRare(s)
	}
	if !needsPool {
		all = nil
	}
	return l.inner.summarise(stats, all)
}

func (l *groupsLearner) read(stats *numberReader) summary {
	f := &groupsFit{learner: l, summaries: make([]summary, len(l.Labels))}
	for group := range f.summaries {
		f.summaries[group] = l.inner.read(stats)
	}
	f.pool = l.inner.read(stats)
	return f
}

func (l *groupsLearner) examine(e *examination, rows []float64) (profiles []part.Profile) {
	groups, _ := l.splitByLabel(rows)
	width := len(l.inner.columns())
	// The loop subtracts each group's rows. That leaves those with no label.
	unlabelled := len(rows) / (width + 1)
	summaries := sync.OnceValue(func() *groupsFit { return summaryOf(l, rows).(*groupsFit) })
	// The groups share the input's significance level, by Bonferroni's correction.
	level := e.level
	e.level /= float64(len(groups))
	for group, own := range groups {
		unlabelled -= len(own) / width
		var rare *rareFit
		if o := observe(&l.Input, own); o.count() < fewestInGroup {
			rare = summaries().rareFitOf(group)
		}
		for _, p := range l.examineGroup(e, l.Labels[group], own, rare) {
			p.Input, p.Group = l.Name, l.Labels[group]
			profiles = append(profiles, p)
		}
	}
	e.level = level
	e.leaveOut(unlabelled, part.AsBlank)
	return profiles
}

// examineGroup describes the rows of one group. rare is nil unless the group borrows its spread from the others.
func (l *groupsLearner) examineGroup(e *examination, label string, rows []float64, rare *rareFit) []part.Profile {
	inner, name := l.learnerOfGroup(label), l.Name+" "+label
	if label == part.BlankLabel {
		e.notef("the rows of %s with a blank %s are a group of their own, with the label %q; "+
			"to leave them out, use where", l.Name, l.By, label)
	}
	if rare != nil {
		// The inner learner would warn of a fit that is not the one in use.
		silent := &examination{account: e.account, refusals: e.refusals}
		p := inner.examine(silent, rows)[0]
		e.account, e.refusals = silent.account, silent.refusals
		p.Family, p.Summary = rare.family.name, "with a spread borrowed from the other groups"
		// A study with fewer observations than Needed is refused, which a rare group must not cause. The fitted
		// histogram and survival curve are those of the fit that is not in use.
		p.Needed, p.Expected, p.Survival = 0, nil, nil
		e.notef("%s has only %s, so it keeps their mean but borrows its spread from the other groups, "+
			"and its range is wide", name, text.Count(p.Count, "observation"))
		return []part.Profile{p}
	}
	profiles := inner.examine(e, rows)
	if profiles[0].Count > 0 || l.Guess != nil {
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
	learner   *groupsLearner
	summaries []summary
	pool      summary

	each   []fitted // The posterior of each group, or nil for a group that uses pooled.
	pooled fitted   // The posterior from all the rows, or nil if no group needs it.
}

// count returns a number to compare with the learner's least. If any group is rare, the pool must have enough
// observations. Otherwise no group falls short, and the first stands for all.
func (f *groupsFit) count() int {
	if len(f.summaries) == 0 || slices.ContainsFunc(f.summaries, f.learner.isRare) {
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
		case s.count() >= f.learner.least():
			f.each[group] = s.fit()
		case f.pooled == nil:
			// Nothing of its own can be fitted. With data in stages, its rows may be yet to come.
			f.pooled = f.pool.fit()
		}
	}
	return f
}

// rareFitOf returns the fit of a rare group, which keeps its own mean and borrows the other groups' spread.
// It returns nil if the group is not rare, or cannot borrow a spread.
func (f *groupsFit) rareFitOf(group int) *rareFit {
	s := f.summaries[group]
	own := plainFitOf(s)
	if own == nil || own.data.width > 1 || s.count() == 0 || !f.learner.isRare(s) {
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
	return newRareFit(own.learner, own.data, newCommonSpread(groups, plainFitOf(f.pool).data))
}

// plainFitOf returns the part of a summary that holds its exact values, or nil if it is of segments or a guess.
func plainFitOf(s summary) *plainFit {
	switch s := s.(type) {
	case *plainFit:
		return s
	case *censoredFit:
		return &s.plainFit
	}
	return nil
}

// set writes a draw of every group's distribution, or the point estimates if s is nil.
func (f *groupsFit) set(s *random.Stream, shown, form []float64) {
	l := f.learner
	var pooled []float64 // The one draw that all groups without a posterior of their own share.
	var sum, total float64
	// Appending to details fills shown in place, after the overall mean.
	details := shown[:1]
	for group, own := range f.each {
		ownShown, ownForm := l.groupOf(form, group)
		// The group's form directly follows its shown coordinates, so whole spans both.
		switch whole := ownShown[:l.groupSize()]; {
		case own != nil:
			own.set(s, ownShown, ownForm)
		case pooled == nil:
			f.pooled.set(s, ownShown, ownForm)
			pooled = whole
		default:
			copy(whole, pooled)
		}
		mean, sd := momentsOf(l.inner.at(ownShown, ownForm))
		// The overall mean weights each group by its observations. An empty group counts as one.
		weight := float64(max(f.summaries[group].count(), 1))
		sum += weight * mean
		total += weight
		if group < l.detail {
			details = append(details, mean)
		}
		if l.hasSDs {
			details = append(details, sd)
		}
	}
	shown[0] = sum / total
}

// problem returns the first problem of any group, with the group's label after the input's name.
func (f *groupsFit) problem(posterior bool) string {
	for group, own := range f.each {
		if own == nil {
			continue
		}
		if problem := own.problem(posterior); problem != "" {
			// The result is still a format, so a % in the label has to be doubled.
			return strings.Replace(problem, "%s", "%s "+strings.ReplaceAll(f.learner.Labels[group], "%", "%%"), 1)
		}
	}
	return ""
}
