// Command worker serves a cluster's studies until it is stopped.
package main

import "github.com/simsweep/simsweep"

func main() { simsweep.Worker() }
