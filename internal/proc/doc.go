// Package proc hides the differences between operating systems in the handling of processes. [Apart] starts a child,
// such as a user's simulator, out of reach of Ctrl-C, and [KillAll] ends it. [Alive] tells whether a process still
// runs, and [Cores] how many cores this process may use. [PeakMemory] and its kin measure memory. Their measurements go
// into a study's table of usage.
package proc
