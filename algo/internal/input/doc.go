// Package input learns the distributions of a model's random inputs from data. It gives the estimate of their
// parameters θ, and draws from the posterior of θ.
//
// There are three implementations of [part.Inputs]:
//   - [Independent] has columns of simple parametric families, and reduces their data to sufficient statistics.
//   - [Multinormal] has the correlated normal columns of some built-in models, also with sufficient statistics.
//   - [Kept] has all other inputs. It keeps their rows, and learns from them through each input's [learner].
//
// [Profile] describes data for the user, and checks it against what the inputs assume.
//
// # Options
//
// A user's input has columns, a family, and any number of options, such as by or censored. Each [option] is declared in
// one place, with its keys, its checks, its further columns and its part in the learner. options.go lists them, and
// says which cannot be combined. [Read] takes an input from a study file, and [Complete] checks it.
//
// A learner is a base, which fits the observations, with the options' transforms around it. See learner.go.
//
// # States
//
// Callers hold every state as a plain []float64, which they can copy and checkpoint without knowing the inputs.
// Counts, flags and indices are stored as floats too. The same names are used throughout the package:
//   - row is one row of data, with the columns of each input in turn. A blank is NaN, and a label is its index.
//     Several rows lie one after another in one slice. See [rowLayout].
//   - stats is what is remembered of the data so far. Each of the three implementations describes its own layout.
//   - theta is one value of θ. For Kept inputs it has two parts, which are called shown and form.
//   - shown has the coordinates of θ that have names and appear in tables, such as a mean.
//   - form has the hidden coordinates, which complete the distribution, such as the weights of a bootstrap.
//
// Within the package, a state is read through a type that knows its layout, such as [keptStats], [flexibleForm] or
// [numberReader].
//
// A method that draws from a posterior often takes a nil stream to mean that it should give the point estimate.
package input
