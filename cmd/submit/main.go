// Command submit runs studies, here or on a cluster, and reads their results.
package main

import "github.com/simsweep/simsweep"

func main() { simsweep.Submit() }
