package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/versity/versitygw/s3response"
)

// newFolder returns a back end on an empty store.
func newFolder(t *testing.T) *folder {
	t.Chdir(t.TempDir()) // The back end changes the working folder, and this restores it.
	s := &settings{Dir: t.TempDir(), Store: t.TempDir()}
	must(t, os.Mkdir(s.scratch(""), 0o700))
	f, err := openFolder(s)
	must(t, err)
	t.Cleanup(f.Shutdown)
	return f
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func putWhole(ctx context.Context, f *folder, key, content string) error {
	_, err := f.PutObject(ctx, s3response.PutObjectInput{
		Bucket: aws.String(bucket), Key: &key,
		Body: strings.NewReader(content), ContentLength: aws.Int64(int64(len(content))),
	})
	return err
}

func putInParts(ctx context.Context, f *folder, key, content string) error {
	name, first := aws.String(bucket), aws.Int32(1)
	upload, err := f.CreateMultipartUpload(ctx, s3response.CreateMultipartUploadInput{Bucket: name, Key: &key})
	if err != nil {
		return err
	}
	part, err := f.UploadPart(ctx, &s3.UploadPartInput{
		Bucket: name, Key: &key, UploadId: &upload.UploadId, PartNumber: first,
		Body: strings.NewReader(content), ContentLength: aws.Int64(int64(len(content))),
	})
	if err != nil {
		return err
	}
	_, _, err = f.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
		Bucket: name, Key: &key, UploadId: &upload.UploadId,
		MultipartUpload: &types.CompletedMultipartUpload{
			Parts: []types.CompletedPart{{ETag: part.ETag, PartNumber: first}},
		},
	})
	return err
}

var waysToPut = map[string]func(context.Context, *folder, string, string) error{
	"whole": putWhole, "in parts": putInParts,
}

func TestAFileIsSyncedBeforeItHasItsNameAndItsFoldersAfter(t *testing.T) {
	for name, put := range waysToPut {
		t.Run(name, func(t *testing.T) {
			f := newFolder(t)
			const key = "study/final/0"
			// Each sync is noted with what a reader of the object would get at that moment.
			var synced []string
			f.sync = func(file *os.File) error {
				info, err := file.Stat()
				must(t, err)
				what := strings.Repeat("#", int(info.Size()))
				if info.IsDir() {
					what, _ = filepath.Rel(f.store, file.Name())
				}
				visible, _ := os.ReadFile(filepath.Join(f.store, key))
				synced = append(synced, filepath.ToSlash(what)+"="+string(visible))
				return nil
			}
			must(t, put(t.Context(), f, key, "old"))
			must(t, put(t.Context(), f, key, "newer"))
			want := []string{"###=", "study/final=old", "study=old", ".=old", "#####=old", "study/final=newer"}
			if !slices.Equal(synced, want) {
				t.Errorf("it synced %q, want %q", synced, want)
			}
		})
	}
}

// A slow disk takes many syncs at once, so a fleet's writes must not wait for each other's.
func TestWritesOfDifferentObjectsSyncAtTheSameTime(t *testing.T) {
	f := newFolder(t)
	// The back end has 256 locks, which it chooses by a hash of the key. No two of these keys share one.
	keys := []string{"study/a", "study/b", "study/c", "study/d"}
	// Each sync of a file ends only when all have begun. Behind one lock the test would never end.
	var begun, writes sync.WaitGroup
	begun.Add(len(keys))
	f.sync = func(file *os.File) error {
		info, err := file.Stat()
		if err == nil && !info.IsDir() {
			begun.Done()
			begun.Wait()
		}
		return err
	}
	for _, key := range keys {
		writes.Go(func() {
			if err := putWhole(t.Context(), f, key, "result"); err != nil {
				t.Error(err)
			}
		})
	}
	writes.Wait()
}

func TestAWriteThatCannotBeSyncedFailsAndKeepsTheOldObject(t *testing.T) {
	for name, put := range waysToPut {
		t.Run(name, func(t *testing.T) {
			f := newFolder(t)
			must(t, put(t.Context(), f, "object", "old"))
			broken := errors.New("the disk has failed")
			f.sync = func(*os.File) error { return broken }
			if err := put(t.Context(), f, "object", "new"); !errors.Is(err, broken) {
				t.Errorf("the write gave %v", err)
			}
			if content, _ := os.ReadFile(filepath.Join(f.store, "object")); string(content) != "old" {
				t.Errorf("the object is %q", content)
			}
		})
	}
}
