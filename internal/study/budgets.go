package study

import (
	"slices"
	"strconv"
	"strings"
)

// A user can raise method.budget and run a stored study again, and its runs then go on from where they ended.
// The document keeps the history as a list of totals, such as [1000, 5000], so that it says where each increment ended.

var budgetPath = []string{"method", "budget"}

// WithBudgetsOf returns a copy of the study whose method.budget lists the budgets that the stored study old has had,
// followed by this study's budget if that is higher. It returns nil if the list would be no change, or if this study
// cannot go on from the stored budgets. Package plan calls it when a study is submitted again, so that a user need only
// write the new total.
func (s *Study) WithBudgetsOf(old *Study) (*Study, error) {
	isSwept := func(key string) bool { return key == "method" || key == "method.name" || key == "method.budget" }
	// Unless one of these keys is swept, all the cells have the same budget, and the first cell speaks for them.
	if slices.ContainsFunc(s.Keys, isSwept) {
		return nil, nil
	}
	before, err := old.Cell(0)
	if err != nil {
		return nil, err
	}
	after, err := s.Cell(0)
	if err != nil {
		return nil, err
	}
	had, own := before.Plan.Method.Budgets, after.Plan.Method.Budgets
	if !before.CanGoOn() || before.kind != after.kind {
		return nil, nil
	}
	// The study must state a single budget, which is not below any stored one.
	if len(own) != 1 || own[0] < slices.Max(had) || slices.Equal(own, had) {
		return nil, nil
	}
	// The new list takes the file and line of the budget as it was written, so that an error still points there.
	place := s.root.nearest(strings.Join(budgetPath, "."))
	budgets := place.beside(list, "")
	// Compact drops the study's budget if it only repeats the last stored one.
	for _, budget := range slices.Compact(slices.Concat(had, own)) {
		budgets.items = append(budgets.items, place.beside(scalar, strconv.Itoa(budget)))
	}
	raised := *s
	raised.root = s.with(s.root, budgetPath, budgets)
	return &raised, nil
}

// CanGoOn reports whether the cell's runs can go on under a higher budget. They cannot with live data.
// Nor can they under until, where their results at the old budget have already decided which runs there are. The plan's
// Extends says whether the method and the data's stages allow it at all.
func (c *Cell) CanGoOn() bool {
	return c.Plan.Extends() && c.study.Until == nil && c.Data.Subject == ""
}

// raises reports whether the cell has all the budgets of an older one, and more. When a study is matched with a stored
// one, such a cell goes on from the older one's runs; see identity.go.
func (c *Cell) raises(older *Cell) bool {
	had, own := older.Plan.Method.Budgets, c.Plan.Method.Budgets
	return older.CanGoOn() && c.CanGoOn() && len(own) > len(had) && slices.Equal(own[:len(had)], had)
}
