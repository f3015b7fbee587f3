//go:build unix

package runner_test

import (
	"slices"
	"testing"

	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/testing/simtest"
)

// Each function returns its gradient in another form in each cell, and takes its variables in another order.
func TestTheFormsOfAGradient(t *testing.T) {
	t.Parallel()
	const decision = "method: sgd, decision: {variables: {p: {start: 1}, q: {size: 2, start: [2, 3]}}}"
	for _, c := range []struct{ keys, source string }{
		{simtest.InPython, `
def f(q, p, k):
    return {"value": 0, "gradients": [{"q": q, "p": p}, [p, *q], (p, tuple(q)), {"q2": 3, "q1": 2, "p": True}][k - 1]}`},
		{simtest.InPython, `
import numpy as np, pandas as pd
def f(q, p, k):
    forms = [np.array([p, *q]), pd.Series([*q, p], ["q1", "q2", "p"]), np.array([[p, *q]]).T,
             {"p": np.float32(p), "q": pd.Series(q, ["oil", "gas"])}]
    return {"value": 0, "gradients": forms[k - 1]}`},
		{simtest.InR, `f <- function(q, p, k) switch(k,
  list(value = 0, gradients = list(q = q, p = p)), list(value = 0, gradients = c(q = q, p = p)),
  c(value = 0, gradients = c(p, q)), c(value = 0, gradients = c(q = q, p = p)))`},
	} {
		b := simtest.NewBenchOf(t, c.keys, decision, c.source)
		for k := 1; k <= len(b.Cells); k++ {
			target := b.Target(k)
			call := target.NewCall(target.Typical(0), 2)
			call.Gradients = make([]float64, 6)
			sample, err := target.Simulate(t.Context(), call, program.Options{})
			if err != nil || !slices.Equal(sample.Gradients, []float64{1, 2, 3, 1, 2, 3}) {
				t.Errorf("form %d of %s\ngives %v and %v", k, c.source, sample.Gradients, err)
			}
		}
	}
}
