// Command simsweep has every command of submit, and worker. The Python package holds it.
package main

import "github.com/simsweep/simsweep"

func main() { simsweep.Main() }
