// Command submit runs studies, on this machine or on a cluster, and reads their results. It has only the built-in Go
// models. A user who has models of their own writes a main like this one, and passes them to [simsweep.Submit].
package main

import "github.com/simsweep/simsweep"

func main() { simsweep.Submit() }
