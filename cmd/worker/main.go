// Command worker serves a cluster's studies until it is stopped. It is the stock worker, which has the built-in models
// and runs users' simulators. A user with a Go model of their own writes a main like this one.
package main

import "github.com/simsweep/simsweep"

func main() { simsweep.Worker() }
