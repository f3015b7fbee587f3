package text

import (
	"iter"
	"slices"
)

// This file writes lists in JSON, for the lines that simulators are sent. Those are written for every call, and
// appending to one buffer is much quicker than encoding/json.

// AppendList appends a JSON list, in which appendItem writes each item.
func AppendList[T any](dst []byte, items iter.Seq[T], appendItem func([]byte, T) []byte) []byte {
	dst = append(dst, '[')
	isFirst := true
	for item := range items {
		if !isFirst {
			dst = append(dst, ',')
		}
		dst = appendItem(dst, item)
		isFirst = false
	}
	return append(dst, ']')
}

// AppendNumbers appends a JSON list of numbers.
func AppendNumbers(dst []byte, values []float64) []byte {
	return AppendList(dst, slices.Values(values), AppendNumber)
}
