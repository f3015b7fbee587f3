// Package gomodel lets tests put a user's Go model in a catalog, without adding anything to the public API.
package gomodel

import "github.com/simsweep/simsweep/internal/part"

// Entry declares a simsweep.Model as one that a study can name. The root package sets it when it is loaded.
// The argument has no stricter type, because this package cannot import the one that imports it.
var Entry func(model any) part.Entry[part.Model]
