package record

import (
	"context"
	"strings"
	"time"
)

// This file finds the state of every block from three listings of the store, without reading any object.

// An entry is what the names of a block's objects say about the block.
type entry struct {
	done      bool      // The block's final file exists.
	hasFailed bool      // Some run of the block has failed at some time, though it may have succeeded since.
	modified  time.Time // When the final file was written, if the block is done.
	// The progress of the latest checkpoint is set if the block is not done.
	checkpointProgress
}

// listing returns an entry for each block that has a checkpoint or results, under the block's name.
// Progress, the readers of results and the search for lost objects all start from it.
func (s *Study) listing(ctx context.Context) (map[string]*entry, error) {
	entries := map[string]*entry{}
	// A block that finishes writes its final file before it removes its checkpoint.
	// Since checkpoints are listed first, a block that finishes between the listings is seen in one or the other. The
	// folder finals has the blocks' parts of the final table.
	for _, folder := range []string{checkpoints, finals, failures} {
		objects, err := s.list(ctx, folder)
		if err != nil {
			return nil, err
		}
		for _, o := range objects {
			switch name := strings.TrimPrefix(o.Key, folder); folder {
			case checkpoints:
				// A block's checkpoints are listed by increasing work, so the latest one is entered last. A
				// checkpoint's key states its progress, so that the object need not be read.
				if block, progress, ok := parseCheckpointKey(o.Key); ok {
					entries[block] = &entry{checkpointProgress: progress}
				}
			case finals:
				entries[strings.TrimSuffix(name, resultExtension)] = &entry{done: true, modified: o.Modified}
			default:
				// The mark that a block has had a failure bears the block's name.
				// The states of failed runs, which lie in the same folder, have longer names and match no entry.
				if e := entries[name]; e != nil {
					e.hasFailed = true
				}
			}
		}
	}
	return entries, nil
}
