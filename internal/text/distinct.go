package text

import "slices"

// Distinct returns the first occurrence of each name, in the original order. It overwrites the slice that it is given.
// It serves lists whose order matters to the user, such as the names of columns or of files.
func Distinct(names []string) []string {
	seen := make(map[string]bool, len(names))
	return slices.DeleteFunc(names, func(name string) bool {
		isRepeat := seen[name]
		seen[name] = true
		return isRepeat
	})
}
