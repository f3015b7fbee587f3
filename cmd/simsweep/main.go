// Command simsweep joins the other two programs in one: it has every command of submit, and serve and worker. It is
// the program that is shipped inside the Python package, which runs it to carry out a study.
package main

import "github.com/simsweep/simsweep"

func main() { simsweep.Main() }
