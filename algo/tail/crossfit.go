package tail

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file serves a caller that has one sample, with which it must both fit and rank.

// TermsOf returns the terms of the basis at each of some draws, which are given by their regressors.
func (b *Basis) TermsOf(draws [][]float64) [][]float64 {
	terms, evaluate := vector.Zeros(len(draws), len(b.Terms)), b.Evaluator()
	for i, regressors := range draws {
		evaluate(regressors, terms[i])
	}
	return terms
}

// mostFolds is the number of parts into which a [CrossFit] cuts its observations. Each fit then has nine tenths of
// them.
const mostFolds = 10

// A CrossFit is a regression that predicts each observation without its help. So an observation's own noise has no part
// in how it is ranked.
type CrossFit struct {
	// Whole has the coefficients that all the observations give.
	Whole []float64
	// withoutFold has the coefficients without each fold. Observation i is in fold i modulo their number.
	withoutFold [][]float64
}

// NewCrossFit regresses values on their terms. Both must be centred, or be differences between two draws.
func NewCrossFit(b *Basis, terms [][]float64, values []float64) CrossFit {
	folds := make([]Fit, min(mostFolds, len(values)))
	for i, value := range values {
		folds[i%len(folds)].Add(terms[i], value, 1)
	}
	coefficientsOf := func(fits []Fit) []float64 {
		var all Fit
		for _, f := range fits {
			all.merge(f)
		}
		return all.Coefficients(b)
	}
	c := CrossFit{Whole: coefficientsOf(folds)}
	for k := range folds {
		c.withoutFold = append(c.withoutFold, coefficientsOf(slices.Concat(folds[:k], folds[k+1:])))
	}
	return c
}

// Without returns coefficients in which observation i has had no part.
func (c CrossFit) Without(i int) []float64 { return c.withoutFold[i%len(c.withoutFold)] }

// merge takes in all the observations of another fit.
func (f *Fit) merge(other Fit) {
	if f.Moments == nil {
		f.Moments, f.Gram = make([]float64, len(other.Moments)), make([]float64, len(other.Gram))
	}
	floats.Add(f.Gram, other.Gram)
	floats.Add(f.Moments, other.Moments)
	f.Squares += other.Squares
	f.Count += other.Count
	f.CountSquares += other.CountSquares
}
