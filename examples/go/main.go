// Command clinic is simsweep with one more model.
package main

import "github.com/simsweep/simsweep"

func main() { simsweep.Main(clinic{}) }
