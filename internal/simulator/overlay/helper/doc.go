// Package helper turns a process that package overlay has started into the program that it was started for. On the way
// it mounts copy-on-write views of the user's folders, which Go cannot do between a fork and an exec.
//
// It is a package of its own, with next to no imports, so that its init function runs before those of the large
// libraries. A plain program is started in this way for each simulation, and would otherwise wait for them each time.
package helper

// Name is the first argument of a helper. The next are the lower, upper and work folder of each mount, and then
// [EndOfMounts]. If it is to run a program, the working folder, the program's path and its arguments follow.
const Name = "simsweep-overlay"

// EndOfMounts follows the last mount among a helper's arguments.
const EndOfMounts = "--"
