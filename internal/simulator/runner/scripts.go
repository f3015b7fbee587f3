// Package runner calls a user's Python or R function. A runner is a script of ours that an interpreter executes. It
// loads the function once, and then calls it for each simulation that we ask for.
package runner

import (
	"embed"
	"io/fs"
)

//go:embed scripts/*.py scripts/*.R
var embedded embed.FS

// Scripts returns the runners' source files. Each runner gets a copy in its workspace. The Python package gets one too,
// for the simulations that it makes in its caller's process.
func Scripts() fs.FS {
	scripts, _ := fs.Sub(embedded, "scripts") // It fails only for an invalid name.
	return scripts
}
