package study

import (
	"slices"
	"strconv"
	"strings"
)

var budgetPath = []string{"method", "budget"}

// WithBudgetsOf returns the study with the budgets that a stored one has had, followed by its own if that is higher.
// It returns nil if that would be no change, or if its budget is not one that goes on from those.
func (s *Study) WithBudgetsOf(old *Study) (*Study, error) {
	isSwept := func(key string) bool { return key == "method" || key == "method.name" || key == "method.budget" }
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
	if !before.CanGoOn() || before.kind != after.kind || len(own) != 1 || own[0] < slices.Max(had) || slices.Equal(own, had) {
		return nil, nil
	}
	place := s.root.nearest(strings.Join(budgetPath, "."))
	budgets := place.beside(list, "")
	for _, budget := range slices.Compact(slices.Concat(had, own)) {
		budgets.items = append(budgets.items, place.beside(scalar, strconv.Itoa(budget)))
	}
	raised := *s
	raised.root = s.with(s.root, budgetPath, budgets)
	return &raised, nil
}

// CanGoOn reports whether the cell's runs can take a higher budget. Under until, their results have decided which runs there are.
func (c *Cell) CanGoOn() bool {
	return c.Plan.Extends() && c.study.Until == nil && c.Data.Subject == ""
}

// raises reports whether the cell has all the budgets of an older one, and more.
func (c *Cell) raises(older *Cell) bool {
	had, own := older.Plan.Method.Budgets, c.Plan.Method.Budgets
	return older.CanGoOn() && c.CanGoOn() && len(own) > len(had) && slices.Equal(own[:len(had)], had)
}
