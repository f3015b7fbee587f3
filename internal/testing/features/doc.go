// Package features tests whole studies of small Go models, in one process and with no server. A model that is written
// for a test has a known answer, so the test can hold a feature to the truth: series, calibration, inputs, new formulas
// on stored runs, and the finished studies in testdata that earlier versions left.
package features
