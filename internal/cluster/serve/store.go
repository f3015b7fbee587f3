package serve

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// This file works out where a cluster keeps its studies, and refuses a place that would hide them or give secrets away.

// isBucket reports whether a store's location is a URL, and not a folder.
func isBucket(location string) bool { return strings.Contains(location, "://") }

// storeOf returns the store that the user asks for, or else that of the last start, in a form that holds in any working
// folder. Each of the three is "" for the cluster's own folder.
func storeOf(asked, earlier string) (string, error) {
	switch {
	case isBucket(asked):
		return asked, nil
	case asked != "":
		return filepath.Abs(asked)
	case earlier == "" || isBucket(earlier):
		return earlier, nil
	}
	// After a reboot its disk may not be mounted yet. A new folder in its place would be a cluster with no studies.
	if _, err := os.Stat(earlier); err != nil {
		return "", fmt.Errorf("the store of the last start is missing (%w); mount its disk, or give --store", err)
	}
	return earlier, nil
}

// prepareToServe makes the folder that the S3 server is to serve. Whoever has worker.json can read all that is in it,
// so it must not contain the cluster's folder, which has the key that signs simulators.
func (f *folder) prepareToServe(store string) error {
	if err := os.MkdirAll(store, private); err != nil {
		return err
	}
	served, err := os.Stat(store)
	if err != nil {
		return err
	}
	// Either path may lead through links, so the folders themselves are compared, from the secrets up to the root.
	dir, err := filepath.EvalSymlinks(f.inner(""))
	if err != nil {
		return err
	}
	for below := ""; dir != below; below, dir = dir, filepath.Dir(dir) {
		if info, err := os.Stat(dir); err == nil && os.SameFile(info, served) {
			return fmt.Errorf("--store %s contains the cluster's secrets in %s, which every worker could then read; "+
				"give --store a folder of its own", store, f.path)
		}
	}
	return nil
}
