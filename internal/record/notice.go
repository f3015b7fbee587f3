package record

import (
	"context"
	"crypto/sha256"
	"fmt"
)

// AddNotice stores a warning about the whole study that came up while it ran. The same one again changes nothing.
func (f Folder) AddNotice(ctx context.Context, warning string) error {
	return f.put(ctx, fmt.Sprintf("%s%.8x", notices, sha256.Sum256([]byte(warning))), []byte(warning))
}

// Notices returns those warnings.
func (f Folder) Notices(ctx context.Context) (warnings []string, _ error) {
	objects, err := f.list(ctx, notices)
	if err != nil {
		return nil, err
	}
	for _, o := range objects {
		warning, err := f.get(ctx, o.Key)
		if err != nil {
			return nil, err
		}
		warnings = append(warnings, string(warning))
	}
	return warnings, nil
}
